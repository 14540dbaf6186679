/** Putting a new queue or topic in an old one's place, without losing a message. */

import { FanoutError } from "../base/errors.js";
import { isObject, stableJson } from "../base/json.js";
import { didYouMean } from "../files/suggest.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { keyOf } from "../kinds/shared/declare/state.js";
import type { Comparison } from "../outline/changes.js";
import type { Environment } from "../outline/environments.js";
import type { Entry, Outline } from "../outline/outline.js";
import { withSuccessor } from "../outline/rename.js";
import { type OutlineStep, stepsBetween } from "../outline/steps.js";
import { isFifo } from "../topology/arn.js";
import type { Name } from "../topology/model.js";
import { checkName, type Step } from "./additions.js";

export interface Replacement {
  kind: Name["kind"];
  old: string;
  /** The new one's name. By default the old one with -v2, or the next number. */
  successor: string | undefined;
  fifo: boolean;
  maxReceiveCount: number | undefined;
}

/** What the migrations come to in one environment. */
export interface Current {
  environment: Environment;
  outline: Outline;
}

const COMMENTS = {
  queue: {
    copy: "The new queue starts as a copy of the old one. Make your changes here.",
    create: "It gets the same messages and the same access.",
    update: "What pointed at the old queue points at the new one.",
    delete: "Once the new routes deliver, the old ones are cut.",
    remove: "The old queue is deleted only after its messages have moved.",
  },
  topic: {
    copy: "The new topic starts as a copy of the old one. Make your changes here.",
    create: "It gets the same subscribers and the same access.",
    update: "What pointed at the old topic points at the new one.",
    delete: "Nothing publishes to the old topic any more, so its routes can go.",
    remove: "Other people's subscriptions go with it.",
  },
};

function commented(steps: readonly OutlineStep[], kind: Name["kind"]): Step[] {
  const comments = steps.map(({ phase, kind: about }) => {
    if (phase === "update" || phase === "defaults") return COMMENTS[kind].update;
    if (about !== kind) return COMMENTS[kind][phase];
    return COMMENTS[kind][phase === "create" ? "copy" : "remove"];
  });
  return steps.map(({ operation }, index) => {
    const comment = comments[index];
    return { operation, comment: comment === comments[index - 1] ? undefined : comment };
  });
}

function nextName(name: string, taken: ReadonlySet<string>): string {
  const stem = name.replace(/-v\d+$/, "");
  let number = Number(name.slice(stem.length + 2) || 1) + 1;
  while (taken.has(`${stem}-v${number}`)) number += 1;
  return `${stem}-v${number}`;
}

function checkReplaceable({ kind, logical, external, companionOf }: Name): void {
  if (!external && !companionOf) return;
  const hint = companionOf
    ? `Replace "${companionOf.logical}", and its dead letters move too.`
    : "Leave that to its owner.";
  const reason = companionOf ? `belongs to "${companionOf.logical}"` : "is someone else's";
  throw new FanoutError("cannot-replace", `The ${kind} "${logical}" ${reason}.`, { hint });
}

function successorName(current: readonly Current[], { kind, old, successor }: Replacement): string {
  const names = current.flatMap(({ outline }) => [...outline.entries.values()].flatMap(({ name }) => name ?? []));
  const taken = new Set(names.filter((name) => name.kind === kind).map(({ logical }) => logical));
  if (!taken.has(old)) {
    const isTopic = names.some(({ logical }) => logical === old) && kind === "queue";
    const hint = isTopic
      ? `For the topic, write --replace topic:${old}.`
      : "Give the logical name that the migrations use.";
    throw new FanoutError(`unknown-${kind}`, `There is no ${kind} "${old}".${didYouMean(old, taken)}`, { hint });
  }
  const name = successor === undefined ? nextName(old, taken) : checkName(successor);
  if (!taken.has(name)) return name;
  const message = `The ${kind} "${name}" already exists.`;
  throw new FanoutError("invalid-files", message, { hint: `Choose another name, or leave out --${kind}.` });
}

/** The copy, with what the flags change about it. */
function tuned(copy: Entry, becomesFifo: boolean, maxReceiveCount: number | undefined): Entry {
  const { name, deadLetter, ...rest } = copy.fields;
  const redrive = maxReceiveCount ? { ...(isObject(deadLetter) && deadLetter), maxReceiveCount } : deadLetter;
  const fields = { name: name ?? null, ...rest, ...(redrive !== undefined && { deadLetter: redrive }) };
  // Defaults for FIFO did not apply to the old one, and a copy must not gain them.
  return becomesFifo ? { ...copy, fields: { ...fields, fifo: true }, idle: [] } : { ...copy, fields };
}

function replaced(outline: Outline, wish: Replacement, logical: string): Outline {
  const old = outline.entries.get(keyOf({ kind: wish.kind, logical: wish.old }))?.name;
  if (!old) return outline;
  checkReplaceable(old);
  const successor = { kind: old.kind, logical, fifo: old.fifo || wish.fifo || isFifo(wish.successor ?? "") };
  const entries = new Map(withSuccessor(outline, old, successor).entries);
  const copy = entries.get(keyOf(successor));
  if (copy) entries.set(copy.id, tuned(copy, successor.fifo && !old.fifo, wish.maxReceiveCount));
  return { ...outline, entries };
}

/** By kind of sender, the key that says where it sends. */
const DESTINATIONS: Readonly<Record<string, string>> = { notification: "topic", rule: "targets", alarm: "notify" };

function sendsElsewhere(before: Entry, after: Entry | undefined): boolean {
  const key = DESTINATIONS[before.grammar.kind];
  return key !== undefined && stableJson(before.fields[key] ?? null) !== stableJson(after?.fields[key] ?? null);
}

/** Between the two migrations. Senders stay with the old topic, where other people's subscribers still are. */
function withBothTopics({ from, to }: Comparison): Outline {
  const staying = [...from.entries].filter(([id, entry]) => sendsElsewhere(entry, to.entries.get(id)));
  return { ...to, entries: new Map([...from.entries, ...to.entries, ...staying]) };
}

/**
 * The steps of each migration. A queue needs one. A topic needs one that adds and one that removes, because its
 * publishers have to switch in between.
 */
export function replacement(current: readonly Current[], typed: Replacement): Step[][] {
  const wish = { ...typed, old: withoutFifo(typed.old) };
  const successor = successorName(current, wish);
  const sides = current.map(({ environment, outline }) => ({
    environment,
    from: outline,
    to: replaced(outline, wish, successor),
  }));
  const stepsOf = (stage: Comparison[]): Step[] => commented(stepsBetween(stage), wish.kind);
  if (wish.kind === "queue") {
    const heirs = new Map([[keyOf({ kind: "queue", logical: wish.old }), successor]]);
    return [stepsOf(sides.map((side) => ({ ...side, heirs })))];
  }
  return [
    stepsOf(sides.map((side) => ({ ...side, to: withBothTopics(side) }))),
    stepsOf(sides.map((side) => ({ ...side, from: withBothTopics(side) }))),
  ];
}
