import { isObject, type Json } from "../../../base/json.js";
import type { Spot } from "../../../files/spot.js";
import { didYouMean } from "../../../files/suggest.js";
import { isFifo } from "../../../topology/arn.js";
import type { Conventional, Name } from "../../../topology/model.js";
import type { Given, Operation, State } from "./state.js";

type Kind = Name["kind"];
type Written = Pick<Given, "value" | "spot">;

const ARN = {
  topic: /^arn:aws[\w-]*:sns:[\w-]+:\d{12}:[\w-]+(\.fifo)?$/,
  queue: /^arn:aws[\w-]*:sqs:[\w-]+:\d{12}:[\w-]+(\.fifo)?$/,
};

export const TITLE = { topic: "Topic", queue: "Queue" } as const;

export function withoutFifo(name: string): string {
  return name.replace(/\.fifo$/, "");
}

export function isArn(value: Json | undefined): value is string {
  return typeof value === "string" && value.startsWith("arn:");
}

export function label({ kind, logical }: Name): string {
  return `${kind} "${logical}"`;
}

export function typeOf({ fifo }: Name): string {
  return fifo ? "FIFO" : "standard";
}

function checkArn(state: State, kind: Kind, arn: string, spot: Spot): boolean {
  if (ARN[kind].test(arn)) return true;
  const fix = `Write it as arn:aws:${kind === "topic" ? "sns" : "sqs"}:REGION:ACCOUNT:NAME.`;
  state.report("invalid-value", `"${arn}" is not the ARN of a ${kind}.`, fix, spot);
  return false;
}

/** Someone else's topic or queue, written as an ARN. The ARN is its logical name too, which so clashes with none. */
export function nameFromArn(state: State, kind: Kind, arn: string, spot: Spot): Name | undefined {
  if (!checkArn(state, kind, arn, spot)) return undefined;
  return { kind, logical: withoutFifo(arn), fifo: isFifo(arn), external: { arn } };
}

/** The name as it is written, whether or not anything has it. `fifo` says only whether it was typed with `.fifo`. */
export function readName(state: State, kind: Kind, { value, spot }: Written, app = state.scope.app): Name | undefined {
  if (typeof value === "string") return { kind, logical: withoutFifo(value), fifo: isFifo(value) };
  if (!isObject(value) || Object.values<unknown>(value).includes(undefined)) return undefined;
  const parts = value as Partial<Conventional>;
  const { type = kind === "queue" ? "all" : undefined, kind: sort = "event", publisher = app, dest } = parts;
  if (type === undefined)
    return state.report("missing-key", "A topic's conventional name needs type.", "Add type.", spot);
  if (kind === "topic" && dest !== undefined) {
    return state.report("unknown-key", "A topic's conventional name has no dest.", "Remove dest.", spot.at("dest"));
  }
  const logical = [sort, kind === "topic" ? "fanout" : "queue", publisher, type, ...(dest ? [dest] : [])].join("-");
  return { kind, logical, fifo: false, conventional: { type, kind: sort, publisher, ...(dest && { dest }) } };
}

export function unknownName(state: State, { kind, logical, conventional }: Name, spot: Spot): undefined {
  if (state.unparsedWords.has(conventional?.type ?? logical.replace(/-dlq$/, ""))) return undefined;
  const other = kind === "topic" ? "queue" : "topic";
  const deleted =
    state.suggestionsLeft > 0 &&
    state.deletions.findLast(
      (gone) => gone.is === "resource" && gone.name.kind === kind && gone.name.logical === logical,
    );
  const known =
    state.suggestionsLeft-- > 0 ? [...state.named(kind).rows.keys()].filter((name) => name !== logical) : [];
  const note = deleted
    ? ` Migration ${deleted.origin.version} deleted it.`
    : didYouMean(logical, known) || (state.named(other).get(logical) ? ` There is a ${other} of that name.` : "");
  const fix = `Create it first with create${TITLE[kind]}, or name someone else's with use${TITLE[kind]}.`;
  return state.report("unknown-name", `There is no ${kind} "${logical}" at this point.${note}`, fix, spot);
}

/** The topic or queue that a name or an ARN refers to. */
export function resolve(state: State, kind: Kind, written: Written | undefined): Name | undefined {
  if (!written) return undefined;
  if (isArn(written.value)) return nameFromArn(state, kind, written.value, written.spot);
  const typed = readName(state, kind, written);
  if (!typed) return undefined;
  const name = state.named(kind).get(typed.logical)?.name;
  if (!name) return unknownName(state, typed, written.spot);
  if (typed.fifo && !name.fifo && !state.doubtful.has(name)) {
    state.report("fifo-mismatch", `The ${label(name)} is not FIFO.`, "Leave out .fifo.", written.spot);
  }
  return name;
}

function textOf({ values }: Operation, key: string): string | undefined {
  return values.get(key)?.value as string | undefined;
}

/** The name that `create…` or `use…` introduces, if it is free. */
export function declareName(state: State, kind: Kind, operation: Operation): Name | undefined {
  const written = operation.values.get("name");
  if (!written) return undefined;
  if (isArn(written.value)) {
    const fix = `For someone else's ${kind}, write use${TITLE[kind]}: { name: NAME, arn: ARN }.`;
    return state.report("invalid-value", "name must be a logical name, not an ARN.", fix, written.spot);
  }
  const [physical, arn, app] = ["physicalName", "arn", "app"].map((key) => textOf(operation, key));
  const typed = readName(state, kind, written, app);
  if (!typed) return undefined;
  const taken = state.named(kind).get(typed.logical);
  if (taken) {
    const { companionOf } = taken.name;
    const maker = companionOf ? `the deadLetter of "${companionOf.logical}"` : `migration ${taken.created.version}`;
    const fix = `Choose another name, or change the existing one with update${TITLE[kind]}.`;
    return state.report("duplicate-name", `The ${label(typed)} already exists: ${maker} made it.`, fix, written.spot);
  }
  const stated = operation.values.get("fifo");
  const bySuffix = typed.fifo || isFifo(physical ?? "");
  const fifo = arn ? isFifo(arn) : bySuffix || stated?.value === true;
  const name: Name = { ...typed, fifo, ...(physical !== undefined && { physical }) };
  const contradicted =
    (typeof stated?.value === "boolean" && !stated.byDefault && stated.value !== fifo) || (bySuffix && !fifo);
  if (contradicted) {
    const message = `The ${arn ? "ARN" : "name"} says that the ${label(name)} is ${typeOf(name)}, but it is declared otherwise.`;
    state.report("fifo-mismatch", message, "A FIFO name ends in .fifo, and no other does.", (stated ?? written).spot);
  }
  const badArn = arn !== undefined && !checkArn(state, kind, arn, operation.spot.at("arn"));
  const unread = ["fifo", "arn", "physicalName"].some(
    (key) => operation.values.has(key) && textOf(operation, key) === undefined,
  );
  if (contradicted || badArn || unread) state.doubtful.add(name);
  if (operation.name.startsWith("use")) {
    const [env, account, region] = ["env", "account", "region"].map((key) => textOf(operation, key));
    name.external = {
      ...(app && { app }),
      ...(env && { env }),
      ...(account && { account }),
      ...(region && { region }),
      ...(arn && !badArn && { arn }),
    };
  }
  return name;
}
