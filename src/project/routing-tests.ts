import { readdirSync } from "node:fs";
import { basename } from "node:path";
import type { Finding, Place } from "../base/finding.js";
import { isObject, type JsonObject, listOf } from "../base/json.js";
import { conform } from "../files/conform.js";
import { mistake, topOf } from "../files/spot.js";
import { readYaml, yamlFileIn } from "./file.js";
import { ROUTING_TEST } from "./format.js";

const STARTS = ["topic", "rule", "bucket"] as const;

export interface RoutingTest {
  name: string;
  start: { kind: (typeof STARTS)[number]; name: string };
  key?: string;
  event?: string;
  attributes?: JsonObject;
  body?: string;
  /** Exactly this project's queues that receive the message. */
  reaches: string[];
  reachesOthers: { app: string; queue: string }[];
  place: Place;
}

/** Tests that never run would pass for ever. */
function misnamed(root: string): Finding[] {
  return readdirSync(root)
    .filter((name) => /^fanout[._-](tests?|spec)\.(ya?ml|json)(\.txt)?$/i.test(name))
    .map((name) => ({
      ...mistake("misnamed-tests", "These routing tests are not run.", "Name the file fanout.test.yml.", topOf(name)),
      severity: "warning",
    }));
}

/** The tests in fanout.test.yml, less those with mistakes. Without the file there are none. */
export function readRoutingTests(root: string): { tests: RoutingTest[]; findings: Finding[] } {
  const path = yamlFileIn(root, "fanout.test");
  if (!path) return { tests: [], findings: misnamed(root) };
  const parsed = readYaml(path);
  if ("rule" in parsed) return { tests: [], findings: [parsed] };
  const findings: Finding[] = [];
  const written: unknown[] = [parsed.value ?? []].flat();
  const tests = written.flatMap((value, index): RoutingTest[] => {
    const spot = Array.isArray(parsed.value) ? parsed.spot.at(index) : parsed.spot;
    const before = findings.length;
    const test = conform(value, ROUTING_TEST, { label: "the routing test", spot, findings });
    // Without its misspelt key it would be another test, and fail for no reason of its own.
    if (!isObject(test) || findings.length > before) return [];
    const place = spot.place ?? topOf(basename(path));
    const [kind, second] = STARTS.filter((start) => start in test);
    if (!kind || second) {
      const problem = kind ? `has both ${kind} and ${second}` : "needs topic, rule or bucket";
      const rule = kind ? "invalid-value" : "missing-key";
      findings.push(
        mistake(rule, `The routing test ${problem}.`, "Give one of them: where the message starts.", place),
      );
      return [];
    }
    const { name, attributes, body = null, key, event } = test;
    const reaches = listOf(test.reaches);
    return [
      {
        name: String(name),
        start: { kind, name: String(test[kind]) },
        ...(typeof key === "string" && { key }),
        ...(typeof event === "string" && { event }),
        ...(isObject(attributes) && { attributes }),
        ...(body !== null && { body: typeof body === "string" ? body : JSON.stringify(body) }),
        reaches: reaches.filter((each) => typeof each === "string"),
        reachesOthers: reaches.filter(isObject).map(({ app, queue }) => ({ app: String(app), queue: String(queue) })),
        place,
      },
    ];
  });
  return { tests, findings };
}
