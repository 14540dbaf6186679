/** Reads what is attached to the topics and queues in scope. */

import { searchAttached, unverifiedSentence } from "../../analysis/attached.js";
import { NEIGHBOUR_KINDS } from "../../analysis/neighbours.js";
import { inParallel } from "../../base/parallel.js";
import { keyOf, linksOf } from "../../kinds/lookup.js";
import { isUnverifiable } from "../../kinds/shared/unverifiable.js";
import type { Address } from "../../topology/resource.js";
import { warning } from "../draft.js";
import { ATTACHED_KINDS, isAttachment } from "./attachments.js";
import type { Reader, Survey } from "./survey.js";

export async function addAttached(survey: Survey, reader: Reader): Promise<void> {
  const { aws, cloud } = reader;
  const { attached, inventory } = survey.reach;
  const hosts = [...survey.found].filter(
    ([key, { address, hidden }]) => "arn" in address && !hidden && survey.inScope(key),
  );
  const resources = hosts.map(([, { address, fields }]) => ({ ...address, fields }));
  // Finding parameters means reading all of them, which an inventory spares.
  const search = await searchAttached(resources, attached ? ATTACHED_KINDS : NEIGHBOUR_KINDS, reader);
  const searched = new Map(search.found.map(({ address }): [string, Address] => [keyOf(address), address]));
  const held = (inventory?.held ?? []).flatMap(({ address }) => (address && isAttachment(address) ? address : []));
  const addresses = new Map([...held.map((address): [string, Address] => [keyOf(address), address]), ...searched]);
  const unverified = new Set(search.unverified);

  await inParallel([...addresses], { ...reader, message: "Reading what is attached" }, async ([key, address]) => {
    try {
      const live = await cloud.read(address);
      const links = live ? linksOf({ ...address, fields: live.fields }, aws) : [];
      if (!live) survey.missing.add(key);
      else if (searched.has(key) || links.some(({ to }) => survey.inScope(to)))
        survey.found.set(key, { ...live, address });
    } catch (error) {
      if (!isUnverifiable(error, cloud.emulated)) throw error;
      unverified.add(address.kind);
    }
  });
  if (unverified.size === 0) return;
  const kinds = ATTACHED_KINDS.filter((kind) => unverified.has(kind));
  const fix = "What could not be read is left out. To take it too, import again with that access.";
  survey.findings.push(warning("unverified", unverifiedSentence(kinds), fix));
}
