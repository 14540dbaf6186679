/** What the reader has chosen. It lives in the URL's fragment, so links, reloads and the Back button all work. */

const KEYS = ["version", "owner", "search", "select", "attributes", "body", "panel"] as const;

/** `version` is a migration's name, and `select` the id of a node or an edge. */
export type View = { [Key in (typeof KEYS)[number]]?: string | undefined };

export function currentView(): View {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, given.get(key) ?? undefined]));
}

export function addressOf(view: View): string {
  const pairs = KEYS.flatMap((key) => (view[key] === undefined ? [] : [[key, view[key]]]));
  return `#${new URLSearchParams(pairs)}`;
}

/** The address of something at the same version, or without an id of the list that led to it. */
export function addressOfPart({ version, owner, search }: View, select?: string): string {
  return addressOf({ version, owner, search, select });
}
