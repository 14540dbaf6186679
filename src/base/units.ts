export const SECONDS_IN = { d: 86_400, h: 3600, m: 60, s: 1 } as const;
export const BYTES_IN = { MiB: 1_048_576, KiB: 1024 } as const;

function inLargestUnit(amount: number, units: Readonly<Record<string, number>>): string | undefined {
  const unit = Object.entries(units).find(([, size]) => amount >= size && amount % size === 0);
  return unit && `${amount / unit[1]}${unit[0]}`;
}

/** 120 is `2m`; 90 is `90s`. */
export function formatDuration(seconds: number): string {
  return inLargestUnit(seconds, SECONDS_IN) ?? `${seconds}s`;
}

export function formatSize(bytes: number): string {
  return inLargestUnit(bytes, BYTES_IN) ?? String(bytes);
}

const DURATION = /^(\d+(?:\.\d+)?)\s*(?:(d)(?:ays?)?|(h)(?:ours?|rs?)?|(m)(?:in(?:ute)?s?)?|(s)(?:ec(?:ond)?s?)?)?$/i;

/** Seconds in `30`, `30s`, `2m`, `12h` or `14 days`; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  const [, amount, days, hours, minutes] = DURATION.exec(text.trim()) ?? [];
  if (amount === undefined) return undefined;
  const unit = days ? "d" : hours ? "h" : minutes ? "m" : "s";
  return Math.round(Number(amount) * SECONDS_IN[unit] * 1000) / 1000;
}

/** `1 queue`, `2 queues`. */
export function count(amount: number, noun: string, plural = `${noun}s`): string {
  // Not toLocaleString, whose first call takes longer than reading a small project.
  return `${String(amount).replace(/\B(?=(\d{3})+$)/g, ",")} ${amount === 1 ? noun : plural}`;
}
