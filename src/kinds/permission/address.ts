export function permissionKey(queueArn: string): string {
  return `permission ${queueArn}`;
}
