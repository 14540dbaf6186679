/** A whole kind of resource in one file: a toy that sends messages to a queue, and lives in memory. */

import { FanoutError } from "../../src/base/errors.js";
import { required } from "../../src/files/shape.js";
import { declareAttached } from "../../src/kinds/shared/declare/attached.js";
import { NAME, WORD } from "../../src/kinds/shared/declare/fields.js";
import { resolve } from "../../src/kinds/shared/declare/names.js";
import { needing, needingAll } from "../../src/topology/iam/need.js";
import { arnOf } from "../../src/topology/naming.js";
import { patched } from "../../src/topology/resource.js";
import { settingsTable, TEXT } from "../../src/topology/settings.js";

/** What stands in for its service. `beforeWrite` may look around, or throw. */
export const toyBox = {
  toys: new Map<string, Record<string, string>>(),
  beforeWrite: async (_call: string, _name: string) => {},
};

export const toyArn = (name: string) => `arn:aws:toys:::${name}`;

const SETTINGS = settingsTable({ Colour: { type: TEXT, description: "Its colour." } });

const declaring = declareAttached({
  kind: "toy",
  table: "toys",
  summary: "a toy",
  naming: { name: required(WORD, "Its name.") },
  fixed: { queue: required(NAME, "Its queue.") },
  changeable: {},
  settings: SETTINGS,
  read(state, { values }, before) {
    const queue = before?.queue ?? resolve(state, "queue", values.get("queue"));
    return queue && { queue };
  },
  meaning: ({ queue }) => ({ queue: queue.logical }),
  uses: ({ queue }) => [{ to: queue, hangsOn: true }],
  address: ({ key }) => ({ kind: "toy", name: key }),
  fields: ({ settings, queue }, { scope }) => ({ ...settings, Queue: arnOf(queue, scope) }),
});

const driver = {
  async read({ name }) {
    const fields = toyBox.toys.get(name);
    return fields && { fields };
  },
  async create({ name, fields }) {
    await toyBox.beforeWrite("create", name);
    toyBox.toys.set(name, fields);
  },
  async update({ name }, patch) {
    await toyBox.beforeWrite("update", name);
    const fields = toyBox.toys.get(name);
    if (!fields) throw new FanoutError("not-found", `There is no toy ${name}.`);
    toyBox.toys.set(name, patched(fields, patch));
  },
  async delete({ name }) {
    await toyBox.beforeWrite("delete", name);
    toyBox.toys.delete(name);
  },
};

const READ = { sid: "ReadToys", actions: ["toys:GetToy"] };
const MANAGE = { sid: "ManageToys", actions: ["toys:DeleteToy", "toys:PutToy"] };

const permissions = {
  needs({ name }, { is }) {
    if (is === "operate") return [];
    if (is === "read") return needingAll(READ, toyArn(name));
    return needing(MANAGE, [is === "delete" ? "toys:DeleteToy" : "toys:PutToy"], toyArn(name));
  },
  anyName: () => [{ kind: "toy", name: "*" }],
};

export const toy = {
  key: ({ name }) => toyArn(name),
  id: ({ name }) => name,
  ownership: "history",
  settings: SETTINGS,
  declaring,
  links: ({ name, fields }) => [
    {
      is: "delivers",
      from: toyArn(name),
      to: fields.Queue,
      principal: "toys.amazonaws.com",
      route: { moves: "overlapping", takesSeconds: 1, needsConfirming: false },
    },
  ],
  permissions,
  advice: { forget: "forgetToy", use: "createToy with adopt" },
  driver: async () => driver,
};
