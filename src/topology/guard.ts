export const GUARDS = [
  "message-loss",
  "foreign",
  "removal",
  "irreversible",
  "edited",
  "upgrade-store",
  "lost-delivery",
] as const;

/** A kind of harm that a run refuses without consent. */
export type Guard = (typeof GUARDS)[number];

export interface Harm {
  guard: Guard;
  message: string;
}
