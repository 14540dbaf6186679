// A random applied migration, what other people have attached to it, and valid migrations that take it apart.
import type { App } from "./kill.js";

type Draw = (max: number) => number;
type Route = { topic: string; queue: string };
/** "theirs" exists in AWS, but no migration manages it. */
type Standing = "managed" | "theirs" | "gone";

const TOPICS = ["orders", "refunds"];
const QUEUES = ["billing", "ledger", "dead"];

const ATTACHMENTS = {
  subscription: (app: App, { topic }: Route) =>
    app.aws.sns.subscribe({ TopicArn: app.topicArn(topic), Protocol: "sqs", Endpoint: app.queueArn("their-reader") }),
  async statement(app: App, { queue }: Route) {
    const { Statement = [] } = JSON.parse((await app.attributes(queue)).Policy ?? "{}");
    const Principal = { AWS: "222222222222" };
    Statement.push({
      Sid: "Theirs",
      Effect: "Allow",
      Principal,
      Action: "sqs:SendMessage",
      Resource: app.queueArn(queue),
    });
    await app.setAttributes(queue, { Policy: JSON.stringify({ Version: "2012-10-17", Statement }) });
  },
  "queue's dead letters": (app: App, { queue }: Route) =>
    app.aws.sqs.createQueue({
      QueueName: "their-source",
      Attributes: { RedrivePolicy: JSON.stringify({ deadLetterTargetArn: app.queueArn(queue), maxReceiveCount: 3 }) },
    }),
  "subscription's dead letters": (app: App, { topic, queue }: Route) =>
    app.aws.sns.subscribe({
      TopicArn: app.topicArn(topic),
      Protocol: "sqs",
      Endpoint: app.queueArn("their-other-reader"),
      Attributes: { RedrivePolicy: JSON.stringify({ deadLetterTargetArn: app.queueArn(queue) }) },
    }),
};

export type Estate = ReturnType<typeof randomEstate>;

/** Does what other people did once the first migration was applied. */
export async function attach(app: App, { attachments }: Estate) {
  await app.aws.sqs.createQueue({ QueueName: "stray" });
  await app.aws.sns.createTopic({ Name: "news" });
  for (const { kind, ...place } of attachments) await ATTACHMENTS[kind](app, place);
}

/** `draw(max)` gives a whole number from 0 to max. */
export function randomEstate(draw: Draw) {
  const pick = <Item>(items: Item[]): Item | undefined =>
    items.length > 0 ? items[draw(items.length - 1)] : undefined;
  const standings = new Map<string, Standing>([...TOPICS, ...QUEUES].map((name) => [name, "managed"]));
  standings.set("stray", "theirs").set("news", "theirs");
  const named = (standing: Standing) => [...standings.keys()].filter((name) => standings.get(name) === standing);
  const kindOf = (name: string) => ([...TOPICS, "news"].includes(name) ? "Topic" : "Queue");

  /** The queues whose dead letters go to `dead`. */
  const sources = new Set(["billing", "ledger"].filter(() => draw(3) > 0));
  const creation = (name: string, more = {}) => {
    const deadLetter = sources.has(name) ? { queue: "dead", maxReceiveCount: 3 } : undefined;
    return { [`create${kindOf(name)}`]: { name, deadLetter, ...more } };
  };
  let routes: Route[] = TOPICS.flatMap((topic) => ["billing", "ledger"].map((queue) => ({ topic, queue }))).filter(
    () => draw(3) > 0,
  );
  const first = [
    ...[...TOPICS, ...QUEUES.toReversed()].map((name) => creation(name)),
    ...routes.map((route) => ({ subscribe: route })),
  ];
  const attachments = Object.keys(ATTACHMENTS)
    .filter(() => draw(4) === 0)
    .map((kind) => ({ kind, topic: pick(TOPICS), queue: pick(QUEUES) }));

  const dropRoutes = (matches: (route: Route) => boolean) => {
    const dropped = routes.filter(matches);
    routes = routes.filter((route) => !matches(route));
    return dropped;
  };
  const touches = (name: string) => (route: Route) => route.topic === name || route.queue === name;
  const isNeeded = (name: string) => name === "dead" && named("managed").some((other) => sources.has(other));
  const removable = () => pick(named("managed").filter((name) => !isNeeded(name)));
  /** Gives the thing its new standing, if there is such a thing. */
  const change = (name: string | undefined, standing: Standing, operations: (name: string) => object[]) => {
    if (!name) return [];
    standings.set(name, standing);
    return operations(name);
  };

  const forget = () =>
    change(removable(), "theirs", (name) => {
      dropRoutes(touches(name));
      return [{ [`forget${kindOf(name)}`]: name }];
    });
  const remove = () =>
    change(removable(), "gone", (name) => [
      ...dropRoutes(touches(name)).map((route) => ({ unsubscribe: route })),
      { [`delete${kindOf(name)}`]: name },
    ]);
  const removeLeftover = () =>
    change(pick(named("theirs")), "gone", (name) => [{ [`delete${kindOf(name)}`]: { physicalName: name } }]);
  const adopt = () => {
    const declarable = named("theirs").filter((name) => !sources.has(name) || standings.get("dead") === "managed");
    return change(pick(declarable), "managed", (name) => [creation(name, { adopt: true })]);
  };
  const createAgain = () =>
    change(pick(named("gone")), "managed", (name) => {
      sources.delete(name);
      return [creation(name)];
    });
  const unsubscribe = () => {
    const chosen = pick(routes);
    return dropRoutes((route) => route === chosen).map((route) => ({ unsubscribe: route }));
  };

  const moves = [forget, remove, remove, remove, remove, removeLeftover, adopt, createAgain, unsubscribe];
  // Half of the tails start by handing something over, which turns our own attachments into someone else's.
  const chosen = [pick([forget, pick(moves)]), ...Array.from({ length: 2 + draw(3) }, () => pick(moves))];
  const tail = chosen.map((move) => move()).filter((operations) => operations.length > 0);
  return { first, attachments, tail };
}
