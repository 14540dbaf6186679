import { readdirSync } from "node:fs";
import { basename } from "node:path";
import type { Finding, Place } from "../base/finding.js";
import { isObject, type JsonObject } from "../base/json.js";
import { conform } from "../files/conform.js";
import { mistake, topOf } from "../files/spot.js";
import { readYaml, yamlFileIn } from "./file.js";
import { ROUTING_TEST } from "./format.js";

export interface RoutingTest {
  name: string;
  topic: string;
  attributes?: JsonObject;
  body?: string;
  /** Exactly the queues that receive the message. */
  reaches: string[];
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
    const { name, topic, reaches } = test as unknown as RoutingTest;
    const { attributes, body = null } = test;
    return [
      {
        name,
        topic,
        ...(isObject(attributes) && { attributes }),
        ...(body !== null && { body: typeof body === "string" ? body : JSON.stringify(body) }),
        reaches,
        place: spot.place ?? topOf(basename(path)),
      },
    ];
  });
  return { tests, findings };
}
