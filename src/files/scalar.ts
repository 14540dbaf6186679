import { BYTES_IN, formatDuration, formatSize, parseDuration } from "../base/units.js";
import type { ScalarShape } from "./shape.js";
import { either, looseKey } from "./suggest.js";

type Amount = Extract<ScalarShape, { min: number }>;

function parseSize(text: string): number | undefined {
  const [, amount, kibi, mebi] = /^(\d+(?:\.\d+)?)\s*(?:(KiB)|(MiB)|B|bytes)?$/i.exec(text) ?? [];
  return amount === undefined ? undefined : Number(amount) * (kibi ? BYTES_IN.KiB : mebi ? BYTES_IN.MiB : 1);
}

function parseAmount({ is }: Amount, text: string): number | undefined {
  if (/^[-+]?\d+(\.0+)?$/.test(text)) return Number(text) || 0;
  if (is === "duration") return parseDuration(text);
  if (is === "size") return parseSize(text);
  return is === "days" && /^\d+\s*d(ays?)?$/i.test(text) ? Number.parseInt(text, 10) : undefined;
}

/** The value in its one canonical spelling, or undefined if the text is not of this type. */
export function readScalar(shape: ScalarShape, text: string): string | number | boolean | undefined {
  switch (shape.is) {
    case "text":
      return shape.format && !shape.format.pattern.test(text) ? undefined : text;
    case "boolean":
      if (/^(true|yes|y|on)$/i.test(text.trim())) return true;
      return /^(false|no|n|off)$/i.test(text.trim()) ? false : undefined;
    case "choice":
      return shape.values.find((value) => looseKey(value) === looseKey(text));
    default: {
      const amount = parseAmount(shape, text.trim());
      return Number.isInteger(amount) ? amount : undefined;
    }
  }
}

export function inRange(shape: ScalarShape, value: string | number | boolean): boolean {
  if (shape.is === "text") return String(value).length <= (shape.maxLength ?? Number.POSITIVE_INFINITY);
  return !("min" in shape) || (Number(value) >= shape.min && Number(value) <= shape.max);
}

/** What a value must be, in words that follow "must be". */
export function expectation(shape: ScalarShape): string {
  switch (shape.is) {
    case "text":
      return shape.format?.expected ?? (shape.maxLength ? `text of at most ${shape.maxLength} characters` : "text");
    case "boolean":
      return "true or false";
    case "choice":
      return either(shape.values);
    case "duration":
      return `a duration from ${formatDuration(shape.min)} to ${formatDuration(shape.max)}`;
    case "size":
      return `a size from ${formatSize(shape.min)} to ${formatSize(shape.max)}`;
    case "days":
      return `a number of days from ${shape.min} to ${shape.max}`;
    case "integer":
      return `a whole number from ${shape.min} to ${shape.max}`;
  }
}

export function advice(shape: ScalarShape): string {
  if (shape.is === "duration") return "Give whole seconds, or a number with s, m, h or d, such as 30s or 2m.";
  if (shape.is === "size") return "Give bytes, or a number with KiB or MiB, such as 256KiB.";
  return `Give ${expectation(shape)}.`;
}
