import { createInterface } from "node:readline/promises";

const CODES = { red: 31, green: 32, yellow: 33, dim: 2, bold: 1 } as const;

export type Paint = (colour: keyof typeof CODES, text: string) => string;

export const plain: Paint = (_colour, text) => text;

export function takesEscapes(stream: NodeJS.WriteStream): boolean {
  return Boolean(stream.isTTY) && process.env.TERM !== "dumb";
}

/** Colours only for a terminal, and never with NO_COLOR. */
export function paintFor(stream: NodeJS.WriteStream): Paint {
  if (!takesEscapes(stream) || process.env.NO_COLOR) return plain;
  return (colour, text) => `\u001b[${CODES[colour]}m${text}\u001b[0m`;
}

/** Spells out control characters, so that text from a file, a tag or a message cannot drive the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

/** Rows in aligned columns, made printable. */
export function table(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell).replaceAll("\n", " ")));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

export function canPrompt(): boolean {
  return Boolean(process.stdin.isTTY && process.stderr.isTTY) && !process.env.CI;
}

/** Only a typed "yes" agrees. Ctrl-C and Ctrl-D decline. */
export async function askYes(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<undefined>((resolve) => lines.once("close", () => resolve(undefined)));
  const answer = await Promise.race([
    lines.question(`${question.trimEnd()}\nType "yes" to go on: `).catch(() => undefined),
    closed,
  ]);
  lines.close();
  if (answer === undefined) process.stderr.write("\n");
  return answer?.trim().toLowerCase() === "yes";
}
