import { type CheckOptions, check } from "../../src/api/check.js";
import { tempProject } from "../support/project.js";

/** A migration with one operation a line, the first on line 2. */
export const up = (...operations: string[]) => `up:\n${operations.map((each) => `  - ${each}\n`).join("")}`;

/** Lines 2 to 4 of a topology that no rule objects to. */
export const SOUND = [
  "createTopic: t",
  "createQueue: { name: q, deadLetter: { maxReceiveCount: 3 } }",
  "subscribe: { topic: t, queue: q }",
];

export const AWS_KEY = "updateQueue: { name: q, kmsMasterKeyId: alias/aws/sqs }";

export function projectOf(operations: string[], config: object = {}, files: Record<string, string | object> = {}) {
  const project = tempProject({
    "fanout.yml": { app: "shop", ...config },
    "migrations/1_first.yml": up(...operations),
    ...files,
  });
  const findings = async (options: CheckOptions = {}) => (await check({ cwd: project.root, ...options })).findings;
  return {
    ...project,
    findings,
    /** Each finding as `rule:line`. */
    found: async (options?: CheckOptions) => (await findings(options)).map(({ rule, line }) => `${rule}:${line}`),
  };
}
