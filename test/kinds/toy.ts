/** A whole kind of resource in one file: a toy that sends messages to a queue, and lives in memory. */

import { FanoutError } from "../../src/base/errors.js";
import { required } from "../../src/files/shape.js";
import {
  newDeclaration,
  settingsMeant,
  withDefaults,
  withSettings,
} from "../../src/kinds/shared/declare/declaration.js";
import { ADOPT, NAME, operationField, settingFields, WORD } from "../../src/kinds/shared/declare/fields.js";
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
const NAMED = { name: required(WORD, "Its name.") };
const CHANGEABLE = settingFields(SETTINGS);

function change(state, row, { values }) {
  state.table("toys").set(row.name, withSettings(state, SETTINGS, row, values, { label: "toy", fifo: undefined }));
}

/** An operation on a toy that exists. */
const onToy = (verb, fields, act) => ({
  verb,
  field: operationField(`${verb} a toy.`, { ...NAMED, ...fields }, { shorthand: "name" }),
  apply(state, operation) {
    const row = state.table("toys").get(operation.values.get("name")?.value);
    if (row) act(state, row, operation);
    else state.report("unknown-name", "There is no such toy.", "Create it first.", operation.spot);
  },
});

const declaring = {
  table: "toys",
  operations: {
    createToy: {
      verb: "create",
      field: operationField("Create a toy.", {
        ...NAMED,
        queue: required(NAME, "Its queue."),
        ...CHANGEABLE,
        ...ADOPT,
      }),
      apply(state, written) {
        const operation = withDefaults(state, "toy", written);
        const [name, queue] = [
          operation.values.get("name")?.value,
          resolve(state, "queue", operation.values.get("queue")),
        ];
        if (name && queue) change(state, { ...newDeclaration(operation), name, queue }, operation);
      },
    },
    updateToy: onToy("update", CHANGEABLE, change),
    deleteToy: onToy("delete", {}, (state, { name }, { origin }) => {
      state.table("toys").set(name, undefined);
      state.recordDeletion({ is: "toy", name, origin });
    }),
    forgetToy: onToy("forget", {}, (state, { name }, { origin }) => state.forget("toys", name, origin)),
  },
  defaults: CHANGEABLE,
  meaning: (row) => ({
    title: `toy "${row.name}"`,
    fields: { queue: row.queue.logical, ...settingsMeant(SETTINGS, row) },
  }),
  references: ({ name, queue }) => [
    { to: queue, by: `the toy "${name}"`, fix: "Delete the toy first.", hangsOn: true },
  ],
  lower(draft) {
    for (const { name, queue, settings, ...source } of [...draft.model.forgotten.toys, ...draft.model.toys.values()]) {
      const fields = { ...settings, Queue: arnOf(queue, draft.scope) };
      draft.add({ resource: { kind: "toy", name, fields, ...(source.forgotten && { forgotten: true }) }, source });
      if (!source.forgotten) draft.use(queue, source.created);
    }
  },
  removals: ({ name }) => [{ address: { kind: "toy", name } }],
};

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
