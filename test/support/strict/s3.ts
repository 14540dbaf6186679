// Buckets, as far as their notifications go. Objects are not kept: putting or deleting one only sends its event.
import { S3 } from "@aws-sdk/client-s3";
import { AwsError, routine } from "./errors.js";
import type { Plugin } from "./plugin.js";
import { deliverFrom, wouldAdmit } from "./publish.js";
import { type Context, type Handlers, isFifo, parseArn, Versioned } from "./world.js";

/** For this long after a change, an event may go by the old notifications or by the new. */
const S3_LAG_MS = 300_000;

const DESTINATIONS = {
  QueueConfiguration: "Queue",
  TopicConfiguration: "Topic",
  CloudFunctionConfiguration: "CloudFunction",
};
const EVENT =
  /^s3:(ObjectCreated:(\*|Put|Post|Copy|CompleteMultipartUpload)|ObjectRemoved:(\*|Delete|DeleteMarkerCreated)|(ObjectRestore|ObjectTagging|Replication|LifecycleExpiration):(\*|\w+))$/;

interface Entry {
  element: string;
  id: string;
  to: string;
  events: string[];
  rules: { Name: string; Value: string }[];
}

interface Document {
  entries: Entry[];
  eventBridge: boolean;
}

interface Bucket {
  name: string;
  account: string;
  region: string;
  document: Versioned<Document>;
  eventsSoFar: number;
}

class Buckets extends Map<string, Bucket> {}

const list = (value) => [value ?? []].flat();
const invalid = (message: string) => new AwsError("InvalidArgument", message);
const ruleOf = ({ rules }: Entry, name: string) => rules.find(({ Name }) => Name === name)?.Value ?? "";
const fits = (listed: string, event: string) => event.startsWith(listed.replace("*", ""));
const senderOf = ({ name, account }: Bucket) => ({
  principal: "s3.amazonaws.com",
  sourceArn: `arn:aws:s3:::${name}`,
  sourceAccount: account,
});

function entryOf(element: string, given): Entry {
  const rules = list(given.Filter?.S3Key?.FilterRule).map(({ Name, Value }) => ({
    Name: { prefix: "Prefix", suffix: "Suffix" }[Name.toLowerCase()],
    Value,
  }));
  const id = given.Id ?? Buffer.from(crypto.randomUUID()).toString("base64");
  return { element, id, to: given[DESTINATIONS[element]], events: list(given.Event), rules };
}

function overlap(a: Entry, b: Entry) {
  const [prefixes, suffixes] = ["Prefix", "Suffix"].map((name) =>
    [ruleOf(a, name), ruleOf(b, name)].sort((x, y) => y.length - x.length),
  );
  const shareEvents = a.events.some((x) =>
    b.events.some((y) => x === y || (/\*/.test(x + y) && x.split(":")[1] === y.split(":")[1])),
  );
  return shareEvents && prefixes[0].startsWith(prefixes[1]) && suffixes[0].endsWith(suffixes[1]);
}

function check(entries: Entry[], bucket: Bucket) {
  for (const [index, entry] of entries.entries()) {
    const earlier = entries.slice(0, index);
    if (entry.events.length === 0 || !entry.to) throw new AwsError("MalformedXML", "The XML is not well-formed.");
    if (!entry.events.every((event) => EVENT.test(event))) throw invalid("The event is not supported.");
    if (entry.rules.some(({ Name }) => !Name)) throw invalid("A filter rule is named prefix or suffix.");
    if (isFifo(entry.to)) throw invalid("FIFO destinations are not supported.");
    if (parseArn(entry.to).region !== bucket.region) throw invalid("The destination is in another region.");
    if (earlier.some(({ id }) => id === entry.id)) throw invalid("The same Id is used more than once.");
    if (earlier.some((other) => overlap(entry, other))) throw invalid("Configuration is ambiguously defined.");
  }
}

function validateDestinations(entries: Entry[], bucket: Bucket, context: Context) {
  const destinations = entries.filter(({ element }) => element !== "CloudFunctionConfiguration").map(({ to }) => to);
  if (!destinations.every((arn) => wouldAdmit(arn, senderOf(bucket), context))) {
    throw invalid("Unable to validate the following destination configurations");
  }
  const Message = JSON.stringify({ Service: "Amazon S3", Event: "s3:TestEvent", Bucket: bucket.name });
  for (const arn of destinations) deliverFrom(senderOf(bucket), arn, { Message }, context);
}

/** An action on a bucket that exists, is the caller's, and is asked in its own region. */
const onBucket = (act: (bucket: Bucket, input, context: Context) => unknown) => (input, context: Context) => {
  const bucket = context.world.state(Buckets).get(input.Bucket);
  if (!bucket) throw routine(new AwsError("NoSuchBucket", "The specified bucket does not exist", 404));
  if (bucket.region !== context.region) {
    const redirect = { Code: "PermanentRedirect", Message: "The bucket must be addressed at another endpoint." };
    return { $status: 301, $headers: { "x-amz-bucket-region": bucket.region }, Error: redirect };
  }
  if (bucket.account !== context.account) throw routine(new AwsError("AccessDenied", "Access Denied", 403));
  return act(bucket, input, context);
};

const sending = (eventName: string) =>
  onBucket((bucket, { Key }, context) => {
    // Events take turns at the two ends of the lag.
    const lagMs = bucket.eventsSoFar++ % 2 === 0 ? S3_LAG_MS : 0;
    const { entries } = bucket.document.at(context.world.clock.now() - lagMs);
    const key = encodeURIComponent(Key).replaceAll("%2F", "/").replaceAll("%20", "+");
    for (const entry of entries) {
      const keyFits = key.startsWith(ruleOf(entry, "Prefix")) && key.endsWith(ruleOf(entry, "Suffix"));
      if (!keyFits || !entry.events.some((listed) => fits(listed, `s3:${eventName}`))) continue;
      const s3 = { configurationId: entry.id, bucket: { name: bucket.name }, object: { key } };
      const Message = JSON.stringify({ Records: [{ eventSource: "aws:s3", eventName, s3 }] });
      deliverFrom(senderOf(bucket), entry.to, { Message }, context);
    }
  });

const handlers = {
  CreateBucket({ Bucket: name }: { Bucket: string }, { world, account, region }) {
    const document = new Versioned<Document>({ entries: [], eventBridge: false });
    world.state(Buckets).set(name, { name, account, region, document, eventsSoFar: 0 });
  },

  DeleteBucket: onBucket(({ name }, _input, { world }) => void world.state(Buckets).delete(name)),

  GetBucketNotificationConfiguration: onBucket(({ document }, _input, context) => {
    const { entries, eventBridge } = document.at(context.asOf("attributes"));
    const shown = Object.entries(DESTINATIONS).map(([name, destination]) => [
      name,
      entries
        .filter(({ element }) => element === name)
        .map(({ id, to, events, rules }) => ({
          Id: id,
          [destination]: to,
          Event: events,
          Filter: rules.length > 0 ? { S3Key: { FilterRule: rules } } : undefined,
        })),
    ]);
    const EventBridgeConfiguration = eventBridge ? {} : undefined;
    return { NotificationConfiguration: { ...Object.fromEntries(shown), EventBridgeConfiguration } };
  }),

  PutBucketNotificationConfiguration: onBucket((bucket, input, context) => {
    const given = input.NotificationConfiguration || {};
    const entries = Object.keys(DESTINATIONS).flatMap((name) => list(given[name]).map((each) => entryOf(name, each)));
    check(entries, bucket);
    if (input.SkipDestinationValidation !== "true") validateDestinations(entries, bucket, context);
    bucket.document.set({ entries, eventBridge: given.EventBridgeConfiguration !== undefined }, context.stamp());
  }),

  PutObject: sending("ObjectCreated:Put"),
  DeleteObject: sending("ObjectRemoved:Delete"),
} satisfies Handlers;

export const s3 = {
  service: "s3",
  protocol: "rest-xml",
  routes: {
    CreateBucket: "PUT /{Bucket}",
    DeleteBucket: "DELETE /{Bucket}",
    GetBucketNotificationConfiguration: "GET /{Bucket}?notification",
    PutBucketNotificationConfiguration: "PUT /{Bucket}?notification",
    PutObject: "PUT /{Bucket}/{Key+}",
    DeleteObject: "DELETE /{Bucket}/{Key+}",
  },
  headers: { SkipDestinationValidation: "x-amz-skip-destination-validation" },
  handlers,
  client: (config) => new S3({ ...config, forcePathStyle: true }),
  snapshot(world) {
    const entries = [...world.state(Buckets).values()].flatMap(({ name, document }) =>
      document.value.entries.map(({ id, to, events, rules }) => [
        `${name} ${id}`,
        { to, events: events.toSorted(), rules },
      ]),
    );
    return { notifications: Object.fromEntries(entries) };
  },
} satisfies Plugin<S3>;
