/** What is imported, and yet needs a look. */

import { maskSecrets } from "../../base/errors.js";
import type { Finding } from "../../base/finding.js";
import { count } from "../../base/units.js";
import { describe, SETTINGS } from "../../kinds/lookup.js";
import { deadLetterOf } from "../../kinds/shared/redrive.js";
import { shortName } from "../../topology/arn.js";
import type { Scope } from "../../topology/model.js";
import { TAG, tagsOf } from "../../topology/resource.js";
import type { Topology } from "../../topology/topology.js";
import { warning } from "../draft.js";
import type { Choice, Own, Route } from "./choose.js";
import type { Survey } from "./survey.js";

function some(resources: readonly { arn: string }[], scope: Scope): string {
  const names = resources.slice(0, 3).map(({ arn }) => shortName(arn, scope));
  return names.join(", ") + (resources.length > 3 ? ` and ${count(resources.length - 3, "other")}` : "");
}

function reservedTags(own: Own[], scope: Scope): Finding[] {
  const stackOf = ({ fields }: Own): string | undefined => fields[`${TAG}aws:cloudformation:stack-name`];
  const tagged = own.filter(({ fields }) => Object.keys(tagsOf(fields)).some((key) => /^aws:/i.test(key)));
  return [...new Set(tagged.map(stackOf))].map((stack) => {
    const members = tagged.filter((resource) => stackOf(resource) === stack);
    const message = `The aws: tags of ${some(members, scope)} are left out, since only AWS can set them.`;
    if (!stack) return warning("tag-left-out", message, "They stay in AWS.");
    const fix = "Release them from the stack with DeletionPolicy: Retain, or it may change or delete them.";
    return warning("in-a-stack", `${message} They name the CloudFormation stack ${stack}.`, fix);
  });
}

function formerSize(own: Own[], scope: Scope): Finding[] {
  const former = SETTINGS.queue.get("MaximumMessageSize")?.formerDefault;
  const older = own.filter(({ kind, fields }) => kind === "queue" && fields.MaximumMessageSize === former);
  if (older.length === 0) return [];
  const message = `The maximumMessageSize of ${some(older, scope)} is left out: 256KiB was the default until 2025.`;
  const fix = "It stays so in AWS, and a rebuilt queue would take 1MiB. If the limit is meant, add it.";
  return [warning("former-default", message, fix)];
}

function otherEnvironments(elsewhere: Choice["elsewhere"], scope: Scope): Finding[] {
  return [...new Set(elsewhere.map(({ env }) => env))].map((env) => {
    const theirs = elsewhere.filter((each) => each.env === env);
    const message = `What is named for the environment ${env} is left out: ${some(theirs, scope)}.`;
    const fix = `Baseline it there. If one is really ${scope.env}'s, add it by hand with its physicalName.`;
    return warning("other-environments", message, fix);
  });
}

function deadEnd(resource: Own | Route, { missing }: Survey, scope: Scope): Finding[] {
  const target = deadLetterOf(resource.fields);
  if (!target || !missing.has(target)) return [];
  const message = `The ${describe(resource, scope)} sends its dead letters to ${shortName(target, scope)}, which does not exist.`;
  const fix = "It is written as someone else's. Create that queue and import again, or change deadLetter later.";
  return [warning("missing-dead-letter-queue", message, fix)];
}

function aboutRoute(route: Route, scope: Scope): Finding[] {
  const name = maskSecrets(describe(route, scope));
  const findings: Finding[] = [];
  if (route.fields.ReplayPolicy) {
    const message = `The ${name} is imported without its replayPolicy, since setting that redelivers messages.`;
    findings.push(warning("replay-left-out", message, "It stays in AWS, and is never counted as drift."));
  }
  if (maskSecrets(route.endpoint) !== route.endpoint) {
    const fix = "Move it to a variable before you commit the file.";
    findings.push(warning("secret-in-endpoint", `The URL of the ${name} seems to hold a secret.`, fix));
  }
  return findings;
}

function notYetMade({ resources, scope }: Topology, { found, inScope }: Survey): Finding[] {
  const absent = [...resources.values()].filter(
    (resource): resource is Own =>
      "arn" in resource && !resource.forgotten && inScope(resource.arn) && !found.has(resource.arn),
  );
  if (absent.length === 0) return [];
  const message = `The earlier migrations declare ${some(absent, scope)}, which AWS lacks, so \`fanout baseline\` would refuse.`;
  return [warning("earlier-pending", message, "Apply them first, with `fanout migrate --to VERSION`.")];
}

export function remarks({ own, routes, elsewhere }: Choice, survey: Survey, declared: Topology): Finding[] {
  const { scope } = declared;
  const resources = [...own.values()];
  return [
    ...otherEnvironments(elsewhere, scope),
    ...reservedTags(resources, scope),
    ...formerSize(resources, scope),
    ...[...resources, ...routes].flatMap((resource) => deadEnd(resource, survey, scope)),
    ...routes.flatMap((route) => aboutRoute(route, scope)),
    ...(own.size + routes.length > 0 ? notYetMade(declared, survey) : []),
  ];
}
