/** What happens to the rows that name a topic or queue when that goes. */

import type { Spot } from "../../../files/spot.js";
import type { Name, Origin } from "../../../topology/model.js";
import { label } from "./names.js";
import type { Reference, Referrer, State } from "./state.js";

/** Whatever hangs on the name comes first, and uses within its own kind come last. */
function referencesTo(state: State, name: Name, referrers: readonly Referrer[]): Reference[] {
  const ranked = referrers.flatMap((referrer) => {
    const rank = referrer.table === `${name.kind}s` ? 2 : 1;
    return state.references(referrer, name).map((reference) => ({ reference, rank: reference.hangsOn ? 0 : rank }));
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ reference }) => reference);
}

/** Reports whatever still refers to a name that is going. */
export function refuseIfReferred(state: State, name: Name, spot: Spot): void {
  const referrers = state.referrers(name);
  const refuse = ({ by, fix }: Reference): void => {
    state.report("still-referred", `The ${label(name)} is still used by ${by}.`, fix, spot);
  };
  for (const reference of referencesTo(state, name, referrers)) if (!reference.mutual) refuse(reference);
  state.lastChecks.push(() => {
    if (state.named(name.kind).get(name.logical)) return;
    for (const reference of referencesTo(state, name, referrers)) if (reference.mutual) refuse(reference);
  });
}

export function forgetWhatHangsOn(state: State, name: Name, origin: Origin): void {
  for (const referrer of state.referrers(name)) {
    const hangs = state.references(referrer, name).some(({ hangsOn }) => hangsOn);
    if (hangs) state.forget(referrer.table, referrer.key, origin);
  }
}
