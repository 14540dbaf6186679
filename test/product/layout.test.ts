import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { expect, test } from "vitest";
import { REPOSITORY } from "../support/project.js";

const SOURCE = join(REPOSITORY, "src");
const FILES = readdirSync(SOURCE, { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith(".ts"))
  .map((path) => ({ path, text: readFileSync(join(SOURCE, path), "utf8") }));

const folderOf = (path: string) => (path.includes(sep) ? path.split(sep)[0] : ".");

/** The folders that each may import, besides itself. "." is the few files at the top. The linter forbids cycles. */
const ALLOWED = {
  base: [],
  topology: ["base"],
  ".": ["base", "topology", "api", "graph"],
  files: ["base", "topology"],
  aws: ["base", "topology", "engine", "messages"],
  analysis: ["base", "topology", "kinds"],
  migration: ["base", "topology", "files", "kinds"],
  project: ["base", "topology", "files", "migration"],
  engine: ["base", "topology", "kinds", "migration", "analysis"],
  state: ["base", "topology", "engine"],
  runtime: ["base", "topology"],
};

const imports = FILES.flatMap(({ path, text }) =>
  [...text.matchAll(/(?:from |import\()"(\.[^"]+)"/g)].map(([, target]) => ({
    path,
    from: folderOf(path),
    to: folderOf(relative(SOURCE, join(SOURCE, dirname(path), target))),
  })),
).filter(({ from, to }) => from !== to);

test("imports run from the command line inwards", () => {
  const breaches = imports.filter(({ from, to }) => {
    if (from in ALLOWED) return !ALLOWED[from].includes(to);
    return to === "cli" || (to === "api" && from !== "cli");
  });
  expect(imports.length).toBeGreaterThan(100);
  expect(breaches).toEqual([]);
});

test("only the command line prints or exits", () => {
  const speakers = FILES.filter(({ text }) => /process\.(stdout|stderr|exit)|console\./.test(text));
  expect([...new Set(speakers.map(({ path }) => folderOf(path)))]).toEqual(["cli"]);
});
