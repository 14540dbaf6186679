/** Other projects, which `--with` names by their folders. */

import { resolve } from "node:path";
import { FanoutError } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import { findProjectFile } from "../project/project.js";
import { type Declared, readDeclared } from "./declared.js";
import type { ProjectOptions } from "./options.js";

/** A finding names its file from its project's folder, which would point into the wrong project. */
function seenFromHere(finding: Finding, path: string): Finding {
  const { place } = finding;
  const folder = path.replace(/[^/\\]*\.ya?ml$/, "").replace(/(?<=[^/\\])$/, "/");
  return place ? { ...finding, place: { ...place, file: folder + place.file } } : finding;
}

/** What the files of another project declare, offline, in the environment that was chosen for this one. */
export function readOther(path: string, { cwd = ".", env }: Pick<ProjectOptions, "cwd" | "env">): Declared {
  if (!findProjectFile({ cwd, config: path })) {
    throw new FanoutError("no-project", `--with ${path}: there is no fanout.yml at ${resolve(cwd, path)}.`, {
      hint: "Give the folder that holds the other project's fanout.yml.",
    });
  }
  try {
    return readDeclared({ cwd, config: path, env });
  } catch (cause) {
    if (!(cause instanceof FanoutError)) throw cause;
    const findings = cause.findings.map((finding) => seenFromHere(finding, path));
    throw new FanoutError(cause.code, `--with ${path}: ${cause.message}`, { hint: cause.hint, findings, cause });
  }
}
