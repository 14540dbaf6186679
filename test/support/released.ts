// The first release, built from its commit, for tests of what old and new do to each other's stores.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { REPOSITORY } from "./project.js";

const COMMIT = "fbeb17666a9d31221ac6550b30a6524543913321";

/** Why the release cannot be built here, if it cannot. */
export const WITHOUT_RELEASE =
  spawnSync("git", ["cat-file", "-e", COMMIT], { cwd: REPOSITORY }).status !== 0 &&
  `The released commit ${COMMIT.slice(0, 7)} is not in this clone. Fetch it with: git fetch --unshallow`;

/** Its library, and a function that deletes the build. */
export async function buildRelease() {
  const temp = mkdtempSync(join(tmpdir(), "fanout-released-"));
  // Vitest leaves what is under node_modules to Node, instead of transforming the whole bundle.
  const root = join(temp, "node_modules/fanout-migrate");
  mkdirSync(root, { recursive: true });
  const archive = join(temp, "release.tar");
  execFileSync("git", ["archive", "-o", archive, COMMIT, "src", "scripts", "package.json", "tsconfig.json"], {
    cwd: REPOSITORY,
  });
  execFileSync("tar", ["-xf", archive], { cwd: root });
  symlinkSync(join(REPOSITORY, "node_modules"), join(root, "node_modules"));
  execFileSync(process.execPath, ["scripts/build.js"], { cwd: root });
  const library = await import(pathToFileURL(join(root, "dist/index.js")).href);
  return { library, remove: () => rmSync(temp, { recursive: true }) };
}
