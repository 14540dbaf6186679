/** What the log says of where a run came from: its commit, and the consent that it started with. */

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Context } from "../engine/ports/context.js";
import type { Project } from "../project/project.js";
import type { WriteOptions } from "./options.js";

/** GitHub, GitLab, CircleCI, Bitbucket, Buildkite, CodeBuild, Azure Pipelines and Jenkins. */
const CI_VARIABLES = [
  "GITHUB_SHA",
  "CI_COMMIT_SHA",
  "CIRCLE_SHA1",
  "BITBUCKET_COMMIT",
  "BUILDKITE_COMMIT",
  "CODEBUILD_RESOLVED_SOURCE_VERSION",
  "BUILD_SOURCEVERSION",
  "GIT_COMMIT",
];
const GIT_TIMEOUT_MS = 2000;

function isCommit(text: string | undefined): boolean {
  return /^[\da-f]{7,64}$/i.test(text ?? "");
}

function isCheckedOut(folder: string): boolean {
  return existsSync(join(folder, ".git")) || (dirname(folder) !== folder && isCheckedOut(dirname(folder)));
}

/** Undefined where neither the CI nor git can tell. It never fails a run. */
async function currentCommit(root: string): Promise<string | undefined> {
  const given = CI_VARIABLES.map((name) => process.env[name]).find(isCommit);
  if (given || !isCheckedOut(root)) return given;
  const printed = await new Promise<string>((resolve) => {
    execFile("git", ["-C", root, "rev-parse", "HEAD"], { timeout: GIT_TIMEOUT_MS }, (_error, stdout) =>
      resolve(stdout),
    );
  });
  return [printed.trim()].find(isCommit);
}

export async function provenanceOf(project: Project, { allow = [] }: WriteOptions): Promise<Context["provenance"]> {
  const consent = { flags: [...new Set(allow)], environment: [...project.allow], migration: [], prompt: [] };
  return { consent, commit: await currentCommit(project.root) };
}
