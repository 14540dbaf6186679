import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import { messageOf } from "../../base/errors.js";
import { Again, poll } from "../../base/poll.js";
import { AFTER_CONFLICT, pauses } from "../backoff.js";
import { damaged, lockLost } from "../failures.js";
import { compareKeys, FIRST_FORMAT, FORMAT, historyId, raisesFormat } from "../format.js";
import type { AppliedMigration, History, Ledger, LogEntry, Recorded } from "../history.js";
import type { Acquisition, HistoryKey, Lock, Opening, Store, Update } from "../store.js";
import { busy, tolerateMissingTable } from "./errors.js";
import { HEADS, type Head, toHead, toItem } from "./head.js";
import { type Change, fold, type Manifest, Segments, type Stream, segmentsKept } from "./segments.js";
import { itemKey, type Table } from "./table.js";

/** A round is repeated only because someone else got further meanwhile. */
const ROUNDS = 50;
const NEW_TABLE_ATTEMPTS = 11;
const NO_SEGMENTS: Manifest = { versions: [], records: [], ledger: [], log: [] };
const NEW_HEAD = { format: FIRST_FORMAT, manifest: NO_SEGMENTS, commit: "" };

type Contents = Pick<Head, "format" | "manifest">;

export class DynamoStore implements Store {
  readonly #table: Table;
  readonly #key: HistoryKey;
  readonly #id: string;
  readonly #segments: Segments;
  readonly #inTurn = pLimit(1);

  constructor(table: Table, { app, env, account, region }: HistoryKey) {
    this.#table = table;
    this.#key = { app, env, account, region };
    this.#id = historyId(this.#key);
    this.#segments = new Segments(table, this.#id);
  }

  async read(): Promise<History> {
    const head = await this.#head();
    const [versions = [], records, ledger] = await this.#snapshot(head, ["versions", "records", "ledger"]);
    return {
      versions: versions.map(([, value]) => value as AppliedMigration).sort((a, b) => a.position - b.position),
      records: new Map(records) as Map<string, Recorded>,
      ledger: toLedger(ledger),
      ...(!head?.claim && { revision: head?.token ?? 0 }),
    };
  }

  async log(): Promise<LogEntry[]> {
    const [entries = []] = await this.#snapshot(await this.#head(), ["log"]);
    return entries.map(([, value]) => value as LogEntry);
  }

  async histories(): Promise<(HistoryKey & { applied: number })[]> {
    const items = (await this.#table.query(HEADS).catch(tolerateMissingTable)) ?? [];
    const found = await pLimit(16).map(items, async (item) => {
      const head = toHead(item, this.#table.name);
      const other = new DynamoStore(this.#table, head);
      const [versions = []] = await other.#snapshot(head, ["versions"]);
      return { ...other.#key, applied: versions.length };
    });
    return found.filter(({ applied }) => applied > 0).sort(compareKeys);
  }

  /** Each history has a format of its own. Older releases lose only the list of all histories, and can use their own. */
  async lockedOutByUpgrade(): Promise<HistoryKey[]> {
    return [];
  }

  async currentLock(): Promise<Lock | undefined> {
    return this.#liveLock(await this.#head());
  }

  async acquire(holder: string, leaseMs: number, opening?: Opening): Promise<Acquisition> {
    const claim = randomUUID();
    const attempt = (): Promise<Acquisition> => this.#rounds(() => this.#take({ holder, claim }, leaseMs, opening));
    const result = await attempt().catch(tolerateMissingTable);
    if (result) return result;
    await this.#table.create();
    // For a moment, a table that is reported as ready may still not be found.
    return poll(pauses(200, 2000), async (number) =>
      number === NEW_TABLE_ATTEMPTS ? attempt() : ((await attempt().catch(tolerateMissingTable)) ?? new Again()),
    );
  }

  async renew(token: number, leaseMs: number): Promise<boolean> {
    const head = await this.#held(token);
    return !!head && !!(await this.#update({ expiresAt: this.#now() + Math.ceil(leaseMs) }, { claim: head.claim }));
  }

  async release(token: number): Promise<void> {
    const head = await this.#held(token);
    // The condition leaves out the claim, so that it still holds when the call is repeated after a lost reply.
    const freed = head && (await this.#update({ claim: "" }, { token }));
    if (!freed) return;
    await this.#segments.sweep(token, freed.manifest).catch((error) => {
      const message = `Unused items were left for a later run to delete. ${messageOf(error)}`;
      this.#table.report?.({ kind: "warning", message });
    });
  }

  async write(token: number, update: Update): Promise<void> {
    const commit = randomUUID();
    const round = async (): Promise<Head | undefined> => {
      const head = await this.#head();
      // The update went through, its reply was lost, and the SDK's repeat was refused.
      if (head?.commit === commit) return head;
      if (!holds(head, token)) throw lockLost();
      const staged = await this.#stage(head, token, update);
      return staged && this.#update({ ...staged, commit }, { claim: head.claim, ...sameContents(head) });
    };
    await this.#inTurn(() => this.#rounds(round));
  }

  async close(): Promise<void> {
    await this.#inTurn(() => this.#table.close());
  }

  /** Undefined when the head changed between the look and the update. */
  async #take(
    claimant: Pick<Head, "holder" | "claim">,
    leaseMs: number,
    opening: Opening | undefined,
  ): Promise<Acquisition | undefined> {
    const head = await this.#head();
    // An earlier attempt went through, and its reply was lost.
    if (head?.claim === claimant.claim) return { acquired: true, lock: this.#toLock(head) };
    const lock = this.#liveLock(head);
    if (lock) return { acquired: false, lock };

    const token = (head?.token ?? 0) + 1;
    const [ledger] = opening ? await this.#snapshot(head, ["ledger"]) : [];
    const staged = await this.#stage(head ?? NEW_HEAD, token, opening?.(toLedger(ledger)) ?? {});
    if (!staged) return undefined;
    const now = this.#now();
    const lease = { ...claimant, token, acquiredAt: now, expiresAt: now + Math.ceil(leaseMs) };
    const fields = { ...this.#key, ...lease, ...staged, commit: claimant.claim };
    // The contents are part of the condition, because a holder whose lease has expired may still write.
    const unchanged = head && { token: head.token, expiresAt: head.expiresAt, ...sameContents(head) };
    const taken = await this.#update(fields, unchanged ?? "absent");
    return taken && { acquired: true, lock: this.#toLock(taken) };
  }

  /**
   * Stores the update where no reader looks yet, and gives what the head must hold to commit it.
   * Undefined when someone else has committed since.
   */
  async #stage(head: Contents & Pick<Head, "commit">, token: number, update: Update): Promise<Contents | undefined> {
    const manifest = { ...head.manifest };
    const requests = [];
    for (const [stream, changes] of changesOf(update)) {
      const segments = stream === "ledger" ? [] : manifest[stream];
      const kept = segmentsKept(segments, changes);
      const [earlier] = (await this.#segments.load([segments.slice(kept)])) ?? [];
      if (!earlier) {
        if ((await this.#head())?.commit === head.commit) throw this.#partMissing();
        return undefined;
      }
      // A removal must stay for as long as an older segment may hold the key.
      const merged = [...fold(stream, [...earlier, ...changes])].filter(([, value]) => kept > 0 || value !== null);
      const prepared = this.#segments.prepare(token, merged);
      manifest[stream] = [...segments.slice(0, kept), prepared.segment];
      requests.push(...prepared.requests);
    }
    await this.#table.writeAll(requests);
    return { manifest, format: raisesFormat(update) ? FORMAT : head.format };
  }

  /** The streams as of one commit: this head's, or a later one's if its segments have been swept away. */
  #snapshot(start: Head | undefined, streams: Stream[]): Promise<Change[][]> {
    let head = start;
    return this.#rounds(async () => {
      const { manifest, commit } = head ?? { manifest: NO_SEGMENTS };
      const lists = await this.#segments.load(streams.map((stream) => manifest[stream]));
      if (lists) {
        return streams.map((stream, index) =>
          [...fold(stream, lists[index] ?? [])].filter(([, value]) => value !== null),
        );
      }
      head = await this.#head();
      if (head?.commit === commit) throw this.#partMissing();
      return undefined;
    });
  }

  #rounds<T>(round: () => Promise<T | undefined>): Promise<T> {
    return poll<T>(AFTER_CONFLICT, async (number) => {
      if (number > ROUNDS) throw busy(this.#table.name, `other runs changed it ${ROUNDS} times in a row.`);
      return (await round()) ?? new Again();
    });
  }

  async #head(): Promise<Head | undefined> {
    const item = await this.#table.get(itemKey(HEADS, this.#id)).catch(tolerateMissingTable);
    return item && toHead(item, this.#table.name);
  }

  async #held(token: number): Promise<Head | undefined> {
    const head = await this.#head();
    return holds(head, token) ? head : undefined;
  }

  async #update(fields: Partial<Head>, expected: Partial<Head> | "absent"): Promise<Head | undefined> {
    const condition = expected === "absent" ? expected : toItem(expected);
    const item = await this.#table.update(itemKey(HEADS, this.#id), toItem(fields), condition);
    return item && toHead(item, this.#table.name);
  }

  #now(): number {
    return Date.now() + this.#table.skewMs;
  }

  #liveLock(head: Head | undefined): Lock | undefined {
    return head?.claim && head.expiresAt > this.#now() ? this.#toLock(head) : undefined;
  }

  #toLock({ holder, token, acquiredAt, expiresAt }: Head): Lock {
    const { skewMs } = this.#table;
    return { holder, token, acquiredAt: acquiredAt - skewMs, expiresAt: expiresAt - skewMs };
  }

  #partMissing(): Error {
    return damaged(this.#table.name, "some of its items are missing.");
  }
}

function holds(head: Head | undefined, token: number): head is Head {
  return head?.token === token && head.claim !== "";
}

/** A condition that holds until someone commits. */
function sameContents({ format, commit }: Head): Partial<Head> {
  return { format, commit };
}

function toLedger(stream: Change[] = []): Ledger {
  return (stream[0]?.[1] ?? {}) as Ledger;
}

function changesOf({ putVersions = [], removeVersions = [], records, ledger, log }: Update): [Stream, Change[]][] {
  const removed = removeVersions.map((version): Change => [version, null]);
  const streams: [Stream, Change[]][] = [
    ["versions", [...removed, ...putVersions.map((migration): Change => [migration.version, migration])]],
    ["records", [...(records ?? [])]],
    ["ledger", ledger ? [["ledger", ledger]] : []],
    ["log", log ? [[`${log.run}/${log.event}`, log]] : []],
  ];
  return streams.filter(([, changes]) => changes.length > 0);
}
