import { resolve } from "node:path";
import { needsOf } from "../engine/plan/needs.js";
import { makePlan } from "../engine/plan/plan.js";
import { outlineOf } from "../gate/outline.js";
import { writePlanFile } from "../gate/plan-file.js";
import { pendingGraph } from "../graph/diff.js";
import { changedPart } from "../graph/focus.js";
import type { Graph } from "../graph/graph.js";
import { readHistory } from "../state/integrity.js";
import type { ProjectOptions, WriteOptions } from "./options.js";
import { goalOf, readDeployable } from "./pending.js";
import { type RunResult, resultOf } from "./results.js";
import { withSession } from "./session.js";

export interface PlanOptions extends ProjectOptions, Pick<WriteOptions, "allow" | "adopt" | "settleSeconds"> {
  /** The last version to apply. */
  to?: string | undefined;
  /** Also write the plan to this file, for `migrate` to be held to. */
  out?: string | undefined;
  /** Plan for a `migrate` that stops after its commit. */
  expandOnly?: boolean | undefined;
  /** Also return the part of the graph that changes. */
  graph?: boolean | undefined;
  /** Ask IAM's simulator whether the caller may carry the plan out. Its answer is added to the warnings. */
  checkPermissions?: boolean | undefined;
}

export interface PlanResult extends RunResult {
  graph?: Graph;
}

/** What `migrate` would do. It neither locks nor writes, and reports guards instead of refusing. */
export async function plan(options: PlanOptions = {}): Promise<PlanResult> {
  const { project, migrations } = readDeployable(options);
  return withSession(project, { ...options, writes: false }, async (session) => {
    const history = await readHistory(session.store);
    const warnings: string[] = [];
    const goal = goalOf(migrations, history, session, options.to, (message) => warnings.push(message));
    const planned = goal && (await makePlan(goal, history, session));
    if (goal && planned && options.checkPermissions) {
      const { checkPermissions } = await import("./permissions.js");
      warnings.push(...(await checkPermissions(needsOf(planned, goal.target), session)));
    }
    if (options.out !== undefined) {
      const path = resolve(options.cwd ?? "", options.out);
      writePlanFile(path, outlineOf(planned, session.scope), session.scope, options);
    }
    const result = { ...resultOf(planned, session), warnings: [...(planned?.warnings ?? []), ...warnings] };
    return options.graph ? { ...result, graph: changedPart(pendingGraph(goal, history, session.scope)) } : result;
  });
}
