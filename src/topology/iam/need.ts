/** Actions that go together. It becomes one statement of the policy that `fanout iam` prints. */
export interface Right<Action extends string = string> {
  sid: string;
  actions: readonly Action[];
  /** The values that these condition keys have in the calls. */
  context?: Readonly<Record<string, string>>;
}

export interface IamTarget {
  resource: string;
  /** What a policy names in place of the resource, where that has to be wider. */
  allowedOn?: readonly string[];
  /** The resource is the role with this name. Only IAM can tell its path, which its ARN includes. */
  role?: string;
}

/** The simulator is asked about the one action. A printed policy allows the whole right that it belongs to. */
export interface IamNeed extends IamTarget {
  action: string;
  right: Right;
}

/** Some of a right's actions, on each target. An action that the right lacks does not compile. */
export function needing<Action extends string>(
  right: Right<Action>,
  actions: readonly NoInfer<Action>[],
  ...targets: (string | IamTarget)[]
): IamNeed[] {
  return targets
    .map((target) => (typeof target === "string" ? { resource: target } : target))
    .flatMap((target) => actions.map((action) => ({ ...target, action, right })));
}

export function needingAll(right: Right, ...targets: (string | IamTarget)[]): IamNeed[] {
  return needing(right, right.actions, ...targets);
}
