import { adviceOn } from "../iam/advice.js";
import { tableNeeds } from "../iam/holder.js";
import { tableArn } from "../topology/iam/arns.js";
import type { IamNeed } from "../topology/iam/need.js";
import type { Session } from "./session.js";

/** Sentences on whether the caller may carry out the plan. Only advice: the simulator reads no resource's policy. */
export async function checkPermissions(planned: readonly IamNeed[], session: Session): Promise<string[]> {
  const { project, scope, aws, signal, report } = session;
  if (scope.sandbox) return ["Permissions were not checked: the sandbox enforces none."];
  const needs = [...planned, ...tableNeeds(tableArn(project.state().url, scope), "deploy")];
  if (needs.length === 0) return ["This plan writes nothing to AWS, so there are no permissions to check."];
  report({ kind: "step", message: "Asking IAM's simulator" });
  return adviceOn(needs, aws, signal);
}
