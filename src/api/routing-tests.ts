/** Runs fanout.test.yml against one environment after another. */

import type { Link, Network } from "../analysis/network.js";
import { declaredPath, follow, whyRefused } from "../analysis/trace.js";
import type { Finding } from "../base/finding.js";
import { type Json, parseJson } from "../base/json.js";
import { conform } from "../files/conform.js";
import { mistake, Spot } from "../files/spot.js";
import { didYouMean } from "../files/suggest.js";
import { holdsVariable } from "../files/variables.js";
import { withoutFifo } from "../kinds/shared/declare/names.js";
import { variablesOf } from "../migration/fold.js";
import type { RoutingTest } from "../project/routing-tests.js";
import { toMessageAttributes } from "../topology/filter/attributes.js";
import type { Scope } from "../topology/model.js";

/** What a test can name in one environment. */
export interface Names {
  /** The ARNs, by logical name. */
  topics: Map<string, string>;
  receivers: Set<string>;
}

/** Seeking a near name among thousands, for thousands of tests, would take quadratic time. */
const MOST_SUGGESTIONS = 100;

function aliasesOf({ to, endpoint }: Link): string[] {
  return [to, endpoint].map(withoutFifo);
}

export function namesIn(network: Network): Names {
  const arns = network.topicArns();
  const { model } = network.topology;
  return {
    topics: new Map(arns.map((arn) => [withoutFifo(network.nameOf(arn)), arn])),
    receivers: new Set([...model.queues.keys(), ...arns.flatMap((arn) => network.linksFrom(arn).flatMap(aliasesOf))]),
  };
}

/** Fills in the migrations' variables, since filters may hold them. Any other `${…}` is the message's own text. */
function filledIn(value: Json, scope: Scope): Json {
  if (!holdsVariable(value)) return value;
  const known = variablesOf(scope);
  const variables = { ...known, get: (name: string) => known.get(name) ?? `\${${name}}` };
  return conform(value, { is: "data" }, { label: "", spot: new Spot(), findings: [], variables }) ?? value;
}

function bodyOf({ body }: RoutingTest, scope: Scope): string | undefined {
  if (!body?.includes("${")) return body;
  const filled = filledIn(parseJson(body) ?? body, scope);
  return typeof filled === "string" ? filled : JSON.stringify(filled);
}

/** Nothing is expected of a topic or a queue that this environment lacks. */
export function runTest(test: RoutingTest, network: Network, { topics, receivers }: Names): Finding[] {
  const topicArn = topics.get(withoutFifo(test.topic));
  if (!topicArn) return [];
  const failure = (what: string, fix: string): Finding =>
    mistake("routing-test", `The test "${test.name}" fails: ${what}.`, fix, test.place);
  const { scope } = network.topology;
  const { attributes, problems } = toMessageAttributes(filledIn(test.attributes ?? {}, scope));
  const message = { attributes, body: bodyOf(test, scope) };
  const refusals = [...problems, whyRefused(message, network.node(topicArn)?.fields) ?? []].flat();
  if (refusals.length > 0) return refusals.map((why) => failure(why, "Give the test a message that SNS accepts."));

  const expected = new Set(test.reaches.map(withoutFifo).filter((name) => receivers.has(name)));
  const links = network.linksFrom(topicArn);
  const wrong = links.flatMap((link) => {
    // What stops every message is for the lint rules to report, and for `silence` to overrule.
    const path = { ...declaredPath(link, network), obstacle: undefined };
    const { delivered, reason } = follow(path, message, (arn) => network.nameOf(arn));
    const listed = aliasesOf(link).some((name) => expected.has(name));
    if (listed && !delivered) {
      const fix = `Change the subscription or the test's message, or take ${link.to} out of reaches.`;
      return failure(`it does not reach ${link.to}, because ${reason}`, fix);
    }
    if (listed || !delivered || link.protocol !== "sqs") return [];
    const fix = `Narrow the subscription's filter, or add ${link.to} to reaches.`;
    return failure(`it also reaches ${link.to}, because ${reason}`, fix);
  });
  const subscribed = new Set(links.flatMap(aliasesOf));
  const absent = [...expected].filter((name) => !subscribed.has(name));
  return [
    ...wrong,
    ...absent.map((name) =>
      failure(`${name} is not subscribed to ${test.topic}`, `Subscribe it, or take ${name} out of reaches.`),
    ),
  ];
}

/** The names in the tests that no environment has. */
export function unknownNames(tests: readonly RoutingTest[], environments: readonly Names[]): Finding[] {
  const known = {
    topic: new Set(environments.flatMap(({ topics }) => [...topics.keys()])),
    queue: new Set(environments.flatMap(({ receivers }) => [...receivers])),
  };
  const unknown = tests.flatMap((test) =>
    [["topic", test.topic] as const, ...test.reaches.map((name) => ["queue", name] as const)]
      .filter(([kind, name]) => !known[kind].has(withoutFifo(name)))
      .map(([kind, name]) => ({ test, kind, name })),
  );
  return unknown.map(({ test, kind, name }, index) => {
    const guess = index < MOST_SUGGESTIONS ? didYouMean(name, known[kind]) : "";
    const message = `The test "${test.name}" names the ${kind} "${name}", which no environment has.${guess}`;
    return mistake("unknown-name", message, "Use the logical name, as the migrations write it.", test.place);
  });
}
