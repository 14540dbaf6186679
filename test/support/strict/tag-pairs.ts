// Tags as a list of keys and values, which is how most services take them.
import { AwsError } from "./errors.js";
import type { Strings } from "./world.js";

export type Pairs = { Key: string; Value: string }[];

export const pairsOf = (tags: Strings) => Object.entries(tags).map(([Key, Value]) => ({ Key, Value }));

export function withTags(tags: Strings, added: Pairs = [], removed: string[] = []): Strings {
  const all = { ...tags, ...Object.fromEntries(added.map(({ Key, Value }) => [Key, Value])) };
  const left = Object.entries(all).filter(([key]) => !removed.includes(key));
  if (left.length > 50) throw new AwsError("ValidationException", "A resource takes 50 tags.");
  return Object.fromEntries(left);
}
