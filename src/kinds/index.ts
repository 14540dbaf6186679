import type { Address, AddressOf } from "../topology/resource.js";
import { alarm } from "./alarm/kind.js";
import { grant } from "./grant/kind.js";
import { invocation } from "./invocation/kind.js";
import type { Kind } from "./kind.js";
import { notification } from "./notification/kind.js";
import { parameter } from "./parameter/kind.js";
import { permission } from "./permission/kind.js";
import { queue } from "./queue/kind.js";
import { rule } from "./rule/kind.js";
import { subscription } from "./subscription/kind.js";
import { topic } from "./topic/kind.js";
import { trigger } from "./trigger/kind.js";

/** Every kind of resource, in the order that a plan lists them. An address without a kind here does not compile. */
export const KINDS: { readonly [Name in Address["kind"]]: Kind<AddressOf<Name>> } = {
  topic,
  queue,
  subscription,
  notification,
  rule,
  permission,
  grant,
  alarm,
  parameter,
  invocation,
  trigger,
};
