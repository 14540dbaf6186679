import type { Arrow, Box, Drawing } from "./drawing.js";

export type LegendEntry = { meaning: string /** How it is drawn, in words. */; drawn: string } & (
  | { box: Pick<Box, "look" | "fifo" | "outside"> }
  | { arrow: Pick<Arrow, "look"> }
);

const ENTRIES: LegendEntry[] = [
  { meaning: "topic", drawn: "dark", box: { look: "topic" } },
  { meaning: "subscription", drawn: "rounded", box: { look: "subscription" } },
  { meaning: "queue", drawn: "square", box: { look: "queue" } },
  { meaning: "bucket", drawn: "pail", box: { look: "bucket" } },
  { meaning: "rule", drawn: "hexagon", box: { look: "rule" } },
  { meaning: "function", drawn: "slanted", box: { look: "function" } },
  { meaning: "alarm", drawn: "trapezium", box: { look: "alarm" } },
  { meaning: "parameter", drawn: "cylinder", box: { look: "parameter" } },
  { meaning: "FIFO", drawn: "double", box: { look: "queue", fifo: true } },
  { meaning: "not managed here", drawn: "dashed box", box: { look: "queue", outside: true } },
  { meaning: "consumer failed", drawn: "dashed line", arrow: { look: "queue-dead-letter" } },
  { meaning: "delivery failed", drawn: "dotted line", arrow: { look: "subscription-dead-letter" } },
  { meaning: "watches or names", drawn: "faint line", arrow: { look: "aside" } },
];

/** Only what is in the picture. */
export function legendOf({ boxes, arrows }: Drawing): LegendEntry[] {
  return ENTRIES.filter((entry) => {
    if ("arrow" in entry) return arrows.some(({ look }) => look === entry.arrow.look);
    const { look, fifo, outside } = entry.box;
    return boxes.some((box) => (fifo ? box.fifo : outside ? box.outside : box.look === look));
  });
}
