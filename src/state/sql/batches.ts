/** Splits items, in order, into groups within both limits. An item that is too large by itself goes alone. */
export function batches<T>(items: readonly T[], limit: { count: number; bytes: number }): T[][] {
  const groups: T[][] = [];
  let bytes = 0;
  for (const item of items) {
    const size = Buffer.byteLength(JSON.stringify(item));
    const group = groups.at(-1);
    if (group && group.length < limit.count && bytes + size <= limit.bytes) {
      group.push(item);
      bytes += size;
    } else {
      groups.push([item]);
      bytes = size;
    }
  }
  return groups;
}
