import { FanoutError, messageOf } from "../base/errors.js";

export function checkRange(option: string, value: number | undefined, min: number, max = Infinity): void {
  if (value === undefined || (Number.isInteger(value) && value >= min && value <= max)) return;
  const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new FanoutError("invalid-option", `${option} must be a whole number ${range}, not ${value}`);
}

export function warn(error: unknown, prefix = ""): void {
  const detail = error instanceof FanoutError ? error.hint : (error as Error | undefined)?.stack;
  process.emitWarning(prefix + messageOf(error), { type: "FanoutWarning", detail });
}

/** A hook that throws or rejects must not change a message's fate, nor end the process. */
export function guarded<A extends unknown[]>(hook: ((...args: A) => unknown) | undefined): (...args: A) => void {
  if (!hook) return () => {};
  return (...args) => void (async () => hook(...args))().catch(warn);
}
