import { declare } from "../../src/migration/declare.js";
import { restoreMigration } from "../../src/migration/migration.js";
import { SCOPE } from "../migration/support.js";

type Draw = (max: number) => number;

export const VARS = {
  dev: { wait: 10, key: null, team: "a", kinds: ["x"] },
  production: { wait: "2m", key: "alias/k", team: "b", kinds: ["x", "y"] },
  "pr-*": { wait: 10, key: null, team: "c", kinds: ["z"] },
};

/** The preview is one that no command ever sees, so only variables that were kept can serve it. */
export const SCOPES = [
  { env: "dev", vars: VARS.dev },
  { env: "production", vars: VARS.production },
  { env: "pr-7", vars: VARS["pr-*"] },
];

export function seeded(seed: number): Draw {
  let state = seed * 2_654_435_761;
  return (max) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * max);
  };
}

function randomOperation(draw: Draw) {
  const one = <Item>(...items: Item[]) => items[draw(items.length)];
  const some = (fields: object) => Object.fromEntries(Object.entries(fields).filter(() => draw(3) === 0));
  const topic = () => one("orders", "ops", "ledger", "theirs");
  const queue = () => one("a", "b", "c", "ops", "f", "a-dlq", "own-${env}");
  const subject = () => one<object>({ queue: queue() }, { topic: topic() });
  const tags = () => some({ team: "${team}", tier: one("1", "2", null), "${env}": "x", note: "y" });
  const statement = (Sid: string) => ({
    Sid,
    Effect: "Allow",
    Principal: { AWS: "${account}" },
    Action: "sqs:SendMessage",
  });
  const alarm = () => one<unknown>(null, {}, { notify: ["ops"], ...some({ threshold: "3", period: "5m" }) });
  const queueFields = () =>
    some({
      visibilityTimeout: one<unknown>("${wait}", "5m", null),
      kmsMasterKeyId: one("${key}", null),
      tags: tags(),
      policy: one([statement("A")], [statement("A"), statement("B")], null),
      deadLetter: one<unknown>(null, 3, { maxReceiveCount: 4, ...some({ queue: queue(), alarm: alarm() }) }),
    });
  const route = () => ({
    topic: topic(),
    ...one<object>({ queue: queue() }, { queue: "a" }, { function: "${env}-fn" }),
  });
  const delivery = () =>
    some({
      rawMessageDelivery: one(true, null),
      filterPolicy: one<unknown>(
        { type: ["p", "q"] },
        { type: ["q", "r"] },
        { type: "${env}" },
        { kind: "${kinds}" },
        null,
      ),
      deadLetter: one(queue(), null),
    });
  const trigger = () => ({ queue: queue(), function: one("${env}-fn", "shared") });
  const watch = () => some({ when: one("stalled", "backlog"), threshold: one("60", null), notify: one(["ops"], null) });
  const targets = () => Array.from({ length: 1 + draw(2) }, () => ({ ...subject(), ...some({ deadLetter: queue() }) }));
  const access = () => ({
    role: "${env}-worker",
    ...one<object>({ consume: [queue()] }, { publish: [one("orders", "b")] }),
  });
  const [name, path] = [one("m", "n"), one("/${env}/p", "/q")];
  const [newQueue, newTopic] = [queue(), one("orders", "ops", "ledger")];
  const defaults = {
    queue: { ...queueFields(), ...some({ contentBasedDeduplication: true }) },
    subscription: delivery(),
  };
  const creations = {
    createTopic: { name: newTopic, ...(newTopic === "ledger" && { fifo: true }), ...some({ tags: tags() }) },
    createQueue: { name: newQueue === "f" ? "f.fifo" : newQueue.replace("-dlq", ""), ...queueFields() },
    subscribe: { ...route(), ...delivery() },
  };
  const operations = {
    ...creations,
    useTopic: { name: "theirs", app: "other" },
    setDefaults: some({ ...defaults, alarm: { notify: ["ops"] }, trigger: { batchSize: 2 } }),
    updateQueue: {
      name: queue(),
      ...queueFields(),
      ...some({ addStatements: statement("C"), removeStatements: ["A"] }),
    },
    deleteQueue: { name: queue() },
    updateSubscription: { ...route(), ...one<object>(delivery(), { addToFilter: { type: ["s"] } }) },
    unsubscribe: route(),
    grant: access(),
    revoke: access(),
    createTrigger: { ...trigger(), ...some({ batchSize: 5 }) },
    updateTrigger: { ...trigger(), batchSize: one(3, null) },
    createNotification: { name, bucket: `\${env}-${name}`, events: ["s3:ObjectCreated:*"], ...subject() },
    updateNotification: { name, ...subject(), ...some({ prefix: "in/" }) },
    createRule: { name, eventPattern: { source: [one("bank", "${team}")] }, targets: targets() },
    updateRule: { name, targets: targets() },
    createAlarm: { name, ...subject(), ...watch() },
    updateAlarm: { name, ...one(subject(), {}), ...watch() },
    createParameter: { path, ...subject(), ...some({ value: "name" }) },
    updateParameter: { path, ...subject() },
  };
  const [operation, fields] = one(
    ...Object.entries(operations),
    ...Object.entries(creations),
    ...Object.entries(creations),
  );
  const condition =
    draw(4) > 0 ? {} : one<object>({ only: ["production"] }, { except: ["dev"] }, { only: ["pr-*", "dev"] });
  return { [operation]: { ...fields, ...condition } };
}

/** Random operations of every kind, less those that would be a mistake in some environment. */
export function randomOperations(draw: Draw, tries: number, start: object[] = []) {
  const up = [...start];
  for (let left = tries; left > 0; left--) {
    const operation = randomOperation(draw);
    const migration = restoreMigration({ version: "1", name: "random", document: { up: [...up, operation] } });
    const isValid = SCOPES.every((scope) => declare([migration], { ...SCOPE, ...scope }).findings.length === 0);
    if (isValid) up.push(operation);
  }
  return up;
}
