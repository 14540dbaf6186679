import type { Graph } from "../../src/graph/graph.js";
import { type MigrationSource, migrationFiles } from "../support/app.js";
import { tempProject } from "../support/project.js";

/** A project with literal names, for what needs no AWS. */
export function offline(...migrations: MigrationSource[]) {
  const project = tempProject({ "fanout.yml": { app: "shop", naming: "{name}" }, ...migrationFiles(migrations) });
  return { ...project, options: { cwd: project.root } };
}

export const ids = (parts: { id: string }[]) => parts.map(({ id }) => id).sort();

/** One field of every node and edge that has it, by id. */
export function marked({ nodes, edges }: Graph, field: "change" | "orphan" | "before") {
  return Object.fromEntries([...nodes, ...edges].flatMap((part) => (part[field] ? [[part.id, part[field]]] : [])));
}

/** Text that would end a string, a tag, a comment or a fence, or be expanded, in one format or another. */
export const HOSTILE = [
  '"]; x -> y; z["',
  "</text></svg><script>window.hit=1</script>",
  "<img src=x onerror=window.hit=1><!--",
  "\\N \\ &lt; #35; $& __DATA__",
  "``` **b** %%{init}%% $$x$$ @all",
  "\u001b[31m\u202e\uffff\n日本",
];

export const HOSTILE_MIGRATION = {
  description: HOSTILE.join(" "),
  up: [
    { createTopic: { name: "orders", displayName: HOSTILE[1] } },
    { createQueue: "billing" },
    {
      subscribe: {
        topic: "orders",
        queue: "billing",
        filterPolicy: Object.fromEntries(HOSTILE.slice(0, 5).map((text, index) => [`k${index}`, [text]])),
      },
    },
    {
      subscribe: {
        topic: "orders",
        protocol: "https",
        endpoint: 'https://bob:hunter2@example.com/"><script>x</script>\\?token=hunter3',
        filterPolicy: { k: [HOSTILE[5]] },
      },
    },
  ],
};
