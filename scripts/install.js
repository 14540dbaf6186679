// Installs the locked dependencies if any is missing or at another version, so that a fresh clone needs one command.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, readFileSync } from "node:fs";

const readJson = (file) => JSON.parse(readFileSync(file, "utf8"));

function isStale([folder, { version, optional }]) {
  if (!existsSync(`${folder}/package.json`)) return !optional;
  return readJson(`${folder}/package.json`).version !== version;
}

// For a global install from git, npm links to its temporary clone and then deletes that, unless it is told to copy.
const { npm_config_global, npm_config_install_links, _PACOTE_NO_PREPARE_: fromGit } = process.env;
if (fromGit && npm_config_global === "true" && npm_config_install_links !== "true") {
  console.error("To install Fanout globally from git, add --install-links: npm install -g --install-links <git URL>");
  process.exit(1);
}

const { "": _project, ...locked } = readJson("package-lock.json").packages;
if (Object.entries(locked).some(isStale)) {
  if (lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink()) {
    console.error("node_modules does not match package-lock.json. It is a link, so it was left alone.");
  } else {
    console.error("Installing dependencies…");
    // A global install and a dry run hand their settings down to this script. No dependency needs its install script.
    const command = "npm ci --include=dev --ignore-scripts --global=false --dry-run=false --no-audit --loglevel=error";
    // npm's output goes to stderr, because `npm pack` prints its result on stdout.
    process.exitCode = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] }).status ?? 1;
  }
}
