/** How much room words and boxes need. */

import type { Line } from "./captions.js";
import type { Box } from "./drawing.js";
import { typeOf } from "./palette.js";

export interface Size {
  width: number;
  height: number;
}

/** Left of a box's text, for its icon. */
export const GUTTER = 36;
export const LEADING = 3;

/** In ems, near enough to Helvetica, Arial and Arimo, which share their widths. */
const WIDTHS: [RegExp, number][] = [
  [/[ijl'|]/, 0.23],
  [/[ ftI.,:;!/\\[\]·]/, 0.29],
  [/[r()"*{}-]/, 0.35],
  [/[cksvxyzJ]/, 0.5],
  [/w/, 0.72],
  [/[mM]/, 0.83],
  [/[W%@…→]/, 0.95],
  [/[A-Z&]/, 0.7],
  [/[ -~≥≤≠−]/, 0.56],
  [/[\p{Script=Latin}\p{Script=Greek}\p{Script=Cyrillic}]/u, 0.68],
];

export function widthOf({ text, style }: Line): number {
  const { size, bold } = typeOf(style);
  const ems = [...text].reduce((sum, letter) => sum + (WIDTHS.find(([kind]) => kind.test(letter))?.[1] ?? 1.1), 0);
  return Math.ceil(ems * size * (bold ? 1.08 : 1));
}

export function textSize(lines: readonly Line[]): Size {
  const height = lines.reduce((sum, { style }) => sum + typeOf(style).size + LEADING, 0);
  return { width: Math.max(0, ...lines.map(widthOf)), height };
}

/** Above and below the text together, where that is not the usual. */
const PADDINGS: Partial<Record<Box["look"], number>> = { subscription: 10, parameter: 26 };

export function boxSize({ look, lines }: Box): Size {
  const { width, height } = textSize(lines);
  return {
    width: GUTTER + width + (look === "topic" || look === "rule" ? 20 : 12),
    height: height + (PADDINGS[look] ?? 16),
  };
}
