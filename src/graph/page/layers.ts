/** A layered layout: messages flow from left to right, and each box sits level with its neighbours where it can. */

import { groupBy } from "../../base/collections.js";

export interface Link {
  from: string;
  to: string;
}

export interface Slot {
  column: number;
  top: number;
  height: number;
}

/** It is measured in columns across, and in pixels down. */
export interface Block {
  columns: number;
  height: number;
  slots: Map<string, Slot>;
  /** Where a link passes through the columns between its ends. */
  lanes: Map<Link, Slot[]>;
}

interface Cell extends Slot {
  before: Cell[];
  after: Cell[];
}

const ROW_GAP = 8;
/** A box with many neighbours stays near the first of them, where a reader starts. */
const MOST_PULLING = 11;

function columnsOf(ids: readonly string[], links: readonly Link[]): Map<string, number> {
  const [into, outOf] = [groupBy(links, ({ to }) => to), groupBy(links, ({ from }) => from)];
  const columns = new Map<string, number>();
  const columnOf = (id: string): number => {
    const known = columns.get(id);
    if (known !== undefined) return known;
    // A link that closes a cycle finds this, and so pushes nothing to the right.
    columns.set(id, -1);
    const column = (into.get(id) ?? []).reduce((most, { from }) => Math.max(most, columnOf(from) + 1), 0);
    columns.set(id, column);
    return column;
  };
  for (const id of ids) columnOf(id);
  // What sends, and is no junction, moves up to what it feeds.
  for (const id of ids.toSorted((a, b) => columnOf(b) - columnOf(a))) {
    const next = (outOf.get(id) ?? []).map(({ to }) => columnOf(to));
    const isFree = next.length > 0 && next.length >= (into.get(id)?.length ?? 0);
    if (isFree) columns.set(id, Math.max(columnOf(id), Math.min(...next) - 1));
  }
  return columns;
}

function middleOf(cells: readonly Cell[]): number | undefined {
  const middles = cells.map(({ top, height }) => top + height / 2).sort((a, b) => a - b);
  const pulling = middles.slice(0, MOST_PULLING);
  return pulling.length > 0 ? pulling.reduce((sum, middle) => sum + middle) / pulling.length : undefined;
}

/** Orders a column by its neighbours on one side, and keeps it within `limit`. A limit of 0 packs it tight. */
function arrange(column: readonly Cell[], side: "before" | "after", limit: number): void {
  const wishes = column
    .map((cell) => ({ cell, middle: middleOf(cell[side]) ?? cell.top + cell.height / 2 }))
    .sort((a, b) => a.middle - b.middle);
  let [free, needed] = [0, heightOf(column)];
  for (const { cell, middle } of wishes) {
    cell.top = Math.max(free, Math.min(middle - cell.height / 2, limit - needed));
    free = cell.top + cell.height + ROW_GAP;
    needed -= cell.height + ROW_GAP;
  }
}

function heightOf(column: readonly Cell[]): number {
  return column.reduce((sum, { height }) => sum + height + ROW_GAP, -ROW_GAP);
}

/** `heights` has every box, by id. */
export function layered(heights: ReadonlyMap<string, number>, links: readonly Link[]): Block {
  const columnById = columnsOf([...heights.keys()], links);
  const cellAt = (column: number, height: number): Cell => ({ column, height, top: 0, before: [], after: [] });
  const slots = new Map([...heights].map(([id, height]) => [id, cellAt(columnById.get(id) ?? 0, height)]));
  const lanes = new Map<Link, Cell[]>();
  for (const link of links) {
    const [from, to] = [slots.get(link.from), slots.get(link.to)];
    if (!from || !to || to.column <= from.column) continue;
    const lane = Array.from({ length: to.column - from.column - 1 }, (_, index) => cellAt(from.column + index + 1, 2));
    lanes.set(link, lane);
    let previous = from;
    for (const cell of [...lane, to]) {
      previous.after.push(cell);
      cell.before.push(previous);
      previous = cell;
    }
  }
  const byColumn = groupBy([...slots.values(), ...[...lanes.values()].flat()], ({ column }) => column);
  const columns = Array.from({ length: Math.max(...byColumn.keys()) + 1 }, (_, index) => byColumn.get(index) ?? []);
  for (const column of columns) arrange(column, "before", 0);
  for (const column of columns.toReversed()) arrange(column, "after", 0);
  for (const column of columns) arrange(column, "before", 0);
  // The tallest column stays tight, and the others line up with it.
  const height = Math.max(...columns.map(heightOf));
  const tallest = columns.findIndex((column) => heightOf(column) === height);
  for (const column of columns.slice(0, tallest).reverse()) arrange(column, "after", height);
  for (const column of columns.slice(tallest + 1)) arrange(column, "before", height);
  return { columns: columns.length, height, slots, lanes };
}

/** Puts each block as high as it will go, within so many columns. The blocks' slots move with them. */
export function packed(blocks: readonly Block[], columns: number, gap: number): Block {
  const skyline = new Array<number>(Math.max(columns, ...blocks.map((block) => block.columns))).fill(0);
  const whole: Block = { columns: 0, height: 0, slots: new Map(), lanes: new Map() };
  for (const block of blocks) {
    const starts = skyline.slice(0, Math.max(1, columns - block.columns + 1));
    // Most blocks are a topic and its queues. Starting at even columns keeps topics above topics.
    const isAligned = (start: number): boolean => block.columns === 1 || start % 2 === 0;
    const topAt = (start: number): number => Math.max(...skyline.slice(start, start + block.columns));
    const tops = starts.map((_, start) => (isAligned(start) ? topAt(start) : Infinity));
    const top = Math.min(...tops);
    const left = tops.indexOf(top);
    skyline.fill(top + block.height + gap, left, left + block.columns);
    for (const slot of [...block.slots.values(), ...[...block.lanes.values()].flat()]) {
      slot.column += left;
      slot.top += top;
    }
    for (const [id, slot] of block.slots) whole.slots.set(id, slot);
    for (const [link, lane] of block.lanes) whole.lanes.set(link, lane);
    whole.columns = Math.max(whole.columns, left + block.columns);
    whole.height = Math.max(whole.height, top + block.height);
  }
  return whole;
}
