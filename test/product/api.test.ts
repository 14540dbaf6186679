import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { REPOSITORY, tempProject } from "../support/project.js";

const ENTRY_POINTS = { library: "index", runtime: "runtime/index" };

/** A declaration file's top-level statements, and where each name that it imports or passes on comes from. */
function parse(path: string) {
  const statements = readFileSync(`${path}.d.ts`, "utf8").split(/^(?=export |import |declare |interface |type )/m);
  const origins = new Map<string, [string, string]>();
  for (const statement of statements) {
    const [, names, from] = /^(?:import|export)(?: type)? \{([^}]*)\} from "(\.[^"]*)\.js"/.exec(statement) ?? [];
    for (const [, name, alias] of names?.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g) ?? []) {
      origins.set(alias ?? name, [join(dirname(path), from), name]);
    }
  }
  return { statements, origins };
}

/** The declarations of these names, and of all that they mention. */
function declarations(path: string, names: Iterable<string>, found = new Map<string, string>()) {
  const { statements, origins } = parse(path);
  for (const name of names) {
    if (found.has(`${name} ${path}`)) continue;
    const own = statements.filter((text) =>
      new RegExp(`^(export )?(declare )?(interface|type|function|class|const) ${name}\\b`).test(text),
    );
    const text = own.join("").replace(/^(export )?(declare )?/gm, "");
    found.set(`${name} ${path}`, text);
    const [source, original] = origins.get(name) ?? [];
    if (source) declarations(source, [original], found);
    else if (text) declarations(path, new Set(text.match(/\b[A-Z]\w+/g)), found);
  }
  return found;
}

// A change to these snapshots may only add. `npx vitest run test/product -u` rewrites them.
test("the exports and their types are as released", async () => {
  const { root } = tempProject();
  const tsc = join(REPOSITORY, "node_modules/typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--noCheck", "--removeComments", "--outDir", root], { cwd: REPOSITORY });

  for (const [name, entry] of Object.entries(ENTRY_POINTS)) {
    const exported = [...parse(join(root, entry)).origins.keys()].sort();
    const texts = [...declarations(join(root, entry), exported).values()].filter(Boolean).sort();
    await expect(`Exports: ${exported.join(", ")}\n\n${texts.join("")}`).toMatchFileSnapshot(`${name}.api.txt`);
  }
});

test("the example in the manual runs against the built library, which prints nothing itself", () => {
  const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(join(REPOSITORY, "docs/library.md"), "utf8"));
  const { root } = tempProject({ "example.mjs": transformSync(example, { loader: "ts" }).code });
  for (const path of ["fanout.yml", "migrations"])
    cpSync(join(REPOSITORY, path), join(root, path), { recursive: true });
  mkdirSync(join(root, "node_modules"));
  symlinkSync(REPOSITORY, join(root, "node_modules/fanout-migrate"));
  const env = { ...process.env, AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: undefined };

  const { stdout, stderr } = spawnSync(process.execPath, ["example.mjs"], { cwd: root, env, encoding: "utf8" });

  expect(stdout).toBe("25 changes\n");
  expect(stderr.split("\n").filter((line) => !/^(Reading AWS|Created |$)/.test(line))).toEqual([]);
});
