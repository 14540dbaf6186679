/** The work that is owed after a commit, and the order that it has to be done in. */

import { deadLetterOf, queuesWrittenBy } from "../topology/resource.js";
import type { Owed, Recorded } from "./ports/history.js";
import type { Step } from "./step.js";

export type Debt = Step & { record: Recorded & { owed: Owed } };

/** A queue's deletion is two tasks, so that it can be watched while its sources still are. */
export interface Task {
  debt: Debt;
  watch: boolean;
}

export function isQueueDeletion({ resource, record }: Debt): boolean {
  return resource.kind === "queue" && record.owed.action === "delete";
}

export function tasksOf(steps: readonly Step[]): Task[] {
  return steps
    .filter((step): step is Debt => !!step.record?.owed)
    .flatMap((debt) => [...(isQueueDeletion(debt) ? [{ debt, watch: true }] : []), { debt, watch: false }]);
}

/** The topic and the queues that must keep working until this debt is paid. */
function reliesOn({ resource, live }: Debt): string[] {
  const forms = [resource.fields, live?.fields ?? {}];
  if (resource.kind !== "subscription") return forms.flatMap((fields) => deadLetterOf(fields) ?? []);
  return [resource.topicArn, ...forms.flatMap((fields) => queuesWrittenBy({ ...resource, fields }))];
}

/** Returns what each task has to wait for. */
export function ordering(tasks: readonly Task[]): (task: Task) => Task[] {
  const users = new Map<string, Task[]>();
  for (const task of tasks.filter(({ watch }) => !watch)) {
    for (const arn of new Set(reliesOn(task.debt))) users.set(arn, [...(users.get(arn) ?? []), task]);
  }
  const watches = new Map(tasks.filter(({ watch }) => watch).map((task) => [task.debt, task]));
  const deletions = tasks.filter(({ debt, watch }) => !watch && isQueueDeletion(debt));
  return ({ debt, watch }) => {
    const { resource } = debt;
    if (resource.kind === "subscription") return [];
    if (resource.kind === "grant") {
      // Consumers keep their rights for as long as the queue is there.
      return deletions.filter((task) => debt.live?.fields.PolicyDocument?.includes(`"${task.debt.key}"`));
    }
    const before = users.get(resource.arn) ?? [];
    return watch
      ? before.filter((task) => !isQueueDeletion(task.debt))
      : [...before, ...[watches.get(debt) ?? []].flat()];
  };
}
