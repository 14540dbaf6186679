import { refuseErrors } from "../base/errors.js";
import { RESPELLED } from "../files/conform.js";
import { loadEachEnvironment, type Project } from "../project/project.js";
import type { ProjectOptions } from "./options.js";

/** For work that holds for all environments, and that would be wrong for one that was left out. */
export function everyEnvironment(options: ProjectOptions): [Project, ...Project[]] {
  const { projects, findings } = loadEachEnvironment(options);
  const omissions = findings.filter(({ rule }) => rule !== RESPELLED);
  refuseErrors(omissions.map((finding) => ({ ...finding, severity: "error" })));
  return projects as [Project, ...Project[]];
}
