import { findProjectFile, loadProject, type Project } from "../project/project.js";
import type { ProjectOptions } from "./options.js";

/** Undefined outside a project. Naming a file or an environment asks for one, so then its absence is an error. */
export function optionalProject(options: ProjectOptions): Project | undefined {
  const wanted = options.config !== undefined || options.env !== undefined;
  return wanted || findProjectFile(options) ? loadProject(options) : undefined;
}
