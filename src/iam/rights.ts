import type { Location } from "../topology/arn.js";
import type { IamNeed, Right } from "../topology/iam/need.js";
import { allow, allowKeys, type Statement } from "../topology/iam/statements.js";

/** People keep printed policies under review, so these never change places. Any other statement follows, by its Sid. */
const LEADING = [
  "List",
  "ReadTopics",
  "ReadQueues",
  "ReadGrants",
  "ManageTopics",
  "ManageQueues",
  "SubscribeToOthers",
  "PermitOnOthers",
  "ChangeSubscriptions",
  "MoveMessages",
  "MoveMessagesToOthers",
  "Publish",
  "HandleMessages",
  "UseKeys",
  "ManageGrants",
  "PassRoles",
  "VersionTable",
];

function inOrder(a: Right, b: Right): number {
  const rank = ({ sid }: Right): number => (LEADING.includes(sid) ? LEADING.indexOf(sid) : LEADING.length);
  return rank(a) - rank(b) || a.sid.localeCompare(b.sid, "en");
}

/** Whether holding `wider` on a resource makes `right` on it needless. */
function includes(wider: Right, right: Right): boolean {
  return !wider.context && right.actions.every((action) => wider.actions.includes(action));
}

function statementsOf({ sid, actions, context }: Right, arns: string[], here: Location): Statement[] {
  const isOnKeys = actions.every((action) => action.startsWith("kms:"));
  if (isOnKeys && !context) return allowKeys(sid, actions, arns, here);
  return allow(sid, actions, arns, context && { StringEquals: context });
}

/** Gathers needs into a policy's statements, one for each right. */
export class Rights {
  /** What the policy names for each role whose path the simulator's caller has to look up. */
  readonly roles = new Set<string>();
  readonly #arns = new Map<Right, Set<string>>();

  add(needs: Iterable<IamNeed>): void {
    for (const { right, resource, allowedOn = [resource], role } of needs) {
      const arns = this.#arns.get(right) ?? new Set<string>();
      this.#arns.set(right, arns);
      for (const arn of allowedOn) {
        arns.add(arn);
        if (role) this.roles.add(arn);
      }
    }
  }

  /** A statement leaves out a resource on which an earlier one already allows as much. */
  statements(here: Location): Statement[] {
    const all = [...this.#arns].sort(([a], [b]) => inOrder(a, b));
    return all.flatMap(([right, arns], index) => {
      const wider = all.slice(0, index).filter(([earlier]) => includes(earlier, right));
      const uncovered = [...arns].filter((arn) => !wider.some(([, allowed]) => allowed.has(arn)));
      return statementsOf(right, uncovered, here);
    });
  }
}
