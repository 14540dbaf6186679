import type { Live } from "../../topology/live.js";
import type { AddressOf } from "../../topology/resource.js";
import type { Kind, Obstacle } from "../kind.js";
import { unlessStillOurs } from "../shared/strangers.js";
import { declaring } from "./declare.js";
import { permissions } from "./permissions.js";
import { meantBy, PARAMETER_SETTINGS } from "./settings.js";

function ofAnotherType(path: string, live: Live | undefined): Obstacle[] {
  if (!live?.fields.Type) return [];
  const message = `parameter ${path} is a ${live.fields.Type}, and Fanout writes only to a String.`;
  return [{ code: "already-exists", message, hint: "Choose another path." }];
}

export const parameter: Kind<AddressOf<"parameter">> = {
  // With or without its first slash, a name is one parameter.
  key: ({ path }) => `parameter ${path.replace(/^\/?/, "/")}`,
  id: ({ path }) => path,
  ownership: "tag",
  settings: PARAMETER_SETTINGS,
  declaring,
  links: ({ fields: { Value } }, here) => (Value ? meantBy(Value, here) : []).map((to) => ({ is: "needs", to })),
  permissions,
  advice: { forget: "forgetParameter", use: "its path outside the migrations" },
  driver: async (aws) => (await import("./driver.js")).driver(aws),
  obstacles: ({ resource: { path }, live, patch }) => [
    ...ofAnotherType(path, live),
    ...unlessStillOurs(`parameter ${path}`, live, patch),
  ],
};
