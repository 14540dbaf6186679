/** Far above real use, and low enough that a runaway file is refused at once. docs/migrations.md states them. */
export const LIMITS = {
  bytes: 8 * 1024 * 1024,
  lines: 500_000,
  depth: 64,
  /** Keys and values, once aliases are expanded. */
  values: 500_000,
  characters: 32 * 1024 * 1024,
} as const;
