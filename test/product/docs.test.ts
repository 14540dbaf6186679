import { execFile } from "node:child_process";
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { REPOSITORY, tempProject } from "../support/project.js";

const read = (page: string) => readFileSync(join(REPOSITORY, page), "utf8");
const PAGES = [
  "README.md",
  ...readdirSync(join(REPOSITORY, "docs")).flatMap((name) => (name.endsWith(".md") ? [`docs/${name}`] : [])),
];

/** Each shown line must be printed, in that order. `…` stands for anything. */
function patternOf(shown: string[]) {
  const pieces = shown.flatMap((line) => line.split("…")).map((piece) => piece.trim());
  return new RegExp(pieces.map((piece) => piece.replace(/[^\w\s]/g, "\\$&")).join(".*"), "s");
}

/** Follows a page as a reader would: saves each YAML block under the name in its first line, and runs each `$` line. */
async function follow(text: string) {
  const tools = tempProject({ fanout: `#!/bin/sh\nexec "${process.execPath}" "${REPOSITORY}/bin/fanout.js" "$@"\n` });
  chmodSync(join(tools.root, "fanout"), 0o755);
  const { root, write } = tempProject();
  const env = { ...process.env, PATH: tools.root + delimiter + process.env.PATH };
  let commands = 0;
  for (const [, language, block] of text.matchAll(/^```(yaml|console)\n(.*?)^```/gms)) {
    if (language === "yaml") write(/^# (\S+)/.exec(block)[1], block);
    for (const [command, ...shown] of block
      .split(/^\$ /m)
      .slice(1)
      .map((entry) => entry.split("\n"))) {
      const { failed, output } = await new Promise((resolve) =>
        execFile("sh", ["-c", `exec 2>&1; ${command}`], { cwd: root, env }, (error, output) =>
          resolve({ failed: !!error, output }),
        ),
      );
      expect(failed, `${command}\n${output}`).toBe(command.endsWith("# fails"));
      expect(output, command).toMatch(patternOf(shown));
      commands++;
    }
  }
  return { root, commands };
}

test.each(["README.md", "docs/tutorial.md"])("%s does what it says", async (page) => {
  const { root, commands } = await follow(read(page));

  expect(commands).toBe(read(page).match(/^\$ /gm).length);
  expect(readFileSync(join(root, "graph.svg"), "utf8")).toContain("dev-billing-dlq");
});

test("every link between pages leads somewhere, and every page is in the README", () => {
  const anchors = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].map(([, path, anchor]) => ({
      page,
      anchor,
      target: path ? join(dirname(page), path) : page,
    })),
  );

  expect(
    links.filter(
      ({ target, anchor }) => !existsSync(join(REPOSITORY, target)) || (anchor && !anchors(target).includes(anchor)),
    ),
  ).toEqual([]);
  expect(links.filter(({ page }) => page === "README.md").map(({ target }) => target)).toEqual(
    expect.arrayContaining(PAGES.slice(1)),
  );
});
