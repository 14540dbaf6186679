// Event source mappings on queues. Each change takes time, and an enabled one reads a batch a second.
import { randomUUID } from "node:crypto";
import { matchesPattern } from "../../../src/topology/pattern/match.js";
import { AwsError, routine } from "./errors.js";
import { roleMay } from "./identity.js";
import { badValue, conflict, Functions, functionArnOf, noSuchResource } from "./lambda-functions.js";
import type { Message } from "./mailbox.js";
import { permits } from "./policy.js";
import {
  alive,
  type Context,
  existsAt,
  type Handlers,
  isFifo,
  parseArn,
  type Queue,
  Versioned,
  type World,
} from "./world.js";

interface Settings {
  EventSourceArn: string;
  FunctionArn: string;
  BatchSize: number;
  MaximumBatchingWindowInSeconds: number;
  FunctionResponseTypes: string[];
  ScalingConfig?: { MaximumConcurrency?: number };
  FilterCriteria?: { Filters?: { Pattern: string }[] };
}

interface Mapping {
  UUID: string;
  settings: Settings;
  /** Its past, and the end of the change that is under way. */
  state: Versioned<string>;
  /** When listings learn of it. */
  since: number;
  readUntil: number;
}

type Request = Partial<Settings> & { UUID: string; FunctionName?: string; Enabled?: boolean };

export class Mappings {
  readonly all: Mapping[] = [];
  /** The bodies that a filter deleted. */
  readonly filteredOut: string[] = [];
}

const CHANGE_MS = 12_000;
const BATCH_MS = 1000;
const READING = ["ReceiveMessage", "DeleteMessage", "GetQueueAttributes"];

const stateOf = ({ state }: Mapping, { clock }: World) => state.at(clock.now());
const present = (world: World) => world.state(Mappings).all.filter((each) => stateOf(each, world) !== "Deleted");
const shown = (mapping: Mapping, world: World) => ({
  UUID: mapping.UUID,
  ...mapping.settings,
  State: stateOf(mapping, world),
});

/** The test's own changes take no time. */
function change(mapping: Mapping, through: string, to: string, context: Context) {
  mapping.state.set(through, context.stamp());
  mapping.state.set(to, context.stamp() + CHANGE_MS);
  return { $status: 202, ...shown(mapping, context.world) };
}

function lackingRight({ FunctionArn, EventSourceArn }: Settings, queue: Queue, time: number, world: World) {
  const role = world.state(Functions).byArn.get(FunctionArn)?.configuration.Role ?? "";
  return READING.find((name) => {
    const access = { principals: [role], action: `sqs:${name}`, resource: EventSourceArn, keys: {} };
    return (
      !roleMay(world, role, access.action, EventSourceArn, time) && !permits(queue.attributes.at(time).Policy, access)
    );
  });
}

function checkRanges({ EventSourceArn, BatchSize, MaximumBatchingWindowInSeconds: window, ...rest }: Settings) {
  const { MaximumConcurrency = 2 } = rest.ScalingConfig ?? {};
  if (BatchSize < 1 || BatchSize > (isFifo(EventSourceArn) ? 10 : 10_000)) throw badValue("Invalid batch size.");
  if (window > (isFifo(EventSourceArn) ? 0 : 300)) throw badValue("Invalid batching window.");
  if (BatchSize > 10 && window < 1) throw badValue("A batch size above 10 needs a batch window.");
  if (MaximumConcurrency < 2 || MaximumConcurrency > 1000) throw badValue("Invalid maximum concurrency.");
  if ((rest.FilterCriteria?.Filters?.length ?? 0) > 5) throw badValue("The maximum number of filters is 5.");
}

/** Lambda sees a new queue, a changed one and a role's new rights late. A refusal that only lag explains is routine. */
function checkEnds(settings: Settings, context: Context) {
  const { world } = context;
  const target = world.state(Functions).byArn.get(settings.FunctionArn);
  if (!target) throw badValue("Function does not exist");
  const queue = alive(world.queues.get(settings.EventSourceArn));
  const problemAt = (time: number) => {
    if (!queue || !existsAt(queue, time) || parseArn(queue.arn).region !== context.region) {
      return "Error occurred while ReceiveMessage. SQS Error Code: AWS.SimpleQueueService.NonExistentQueue.";
    }
    const lacking = lackingRight(settings, queue, time, world);
    if (lacking) return `The function execution role does not have permissions to call ${lacking} on SQS`;
    const [hidden, { Timeout }] = [Number(queue.attributes.at(time).VisibilityTimeout), target.configuration];
    if (hidden >= Timeout) return undefined;
    return `Queue visibility timeout: ${hidden} seconds is less than Function timeout: ${Timeout} seconds`;
  };
  const [real, seen] = [problemAt(world.clock.now()), problemAt(context.asOf("attributes"))];
  if (real) throw badValue(real);
  if (seen) throw routine(badValue(seen));
}

/** An empty object clears a setting. */
function settingsAfter(before: Partial<Settings>, request: Request, context: Context) {
  const { UUID: _uuid, Enabled: _enabled, FunctionName, ...given } = request;
  const settings = { ...before, ...given } as Settings;
  if (FunctionName) settings.FunctionArn = functionArnOf({ FunctionName }, context);
  if (!settings.ScalingConfig?.MaximumConcurrency) delete settings.ScalingConfig;
  if (!settings.FilterCriteria?.Filters?.length) delete settings.FilterCriteria;
  checkRanges(settings);
  checkEnds(settings, context);
  return settings;
}

function mappingAt(UUID: string, { world }: Context) {
  const found = present(world).find((each) => each.UUID === UUID);
  if (!found) throw noSuchResource("The resource you requested does not exist.");
  return found;
}

function idleAt(UUID: string, context: Context) {
  const mapping = mappingAt(UUID, context);
  if (!stateOf(mapping, context.world).endsWith("ing")) return mapping;
  throw new AwsError("ResourceInUseException", "Cannot change the event source mapping because it is in use.");
}

function passesFilter({ FilterCriteria }: Settings, { body }: Message) {
  const record = { body: /^\s*\{/.test(body) ? JSON.parse(body) : body };
  return FilterCriteria?.Filters?.some(({ Pattern }) => matchesPattern(Pattern, record)) ?? true;
}

function readBatch({ settings }: Mapping, time: number, world: World) {
  const queue = alive(world.queues.get(settings.EventSourceArn));
  const target = world.state(Functions).byArn.get(settings.FunctionArn);
  if (!queue?.mailbox.messages.size || !target || lackingRight(settings, queue, time, world)) return;
  for (const message of queue.mailbox.receive(settings.BatchSize, 0, time)) {
    (passesFilter(settings, message) ? target.received : world.state(Mappings).filteredOut).push(message.body);
    queue.mailbox.remove(message, Math.max(time, message.counted.since));
  }
}

/** Reads the batches that were due since the last call, all mappings in step, so that the order is AWS's. */
export function readQueues(world: World) {
  const mappings = world.state(Mappings).all;
  for (;;) {
    const due = mappings.filter(({ readUntil }) => readUntil + BATCH_MS <= world.clock.now());
    if (due.length === 0) return;
    const next = due.reduce((a, b) => (b.readUntil < a.readUntil ? b : a));
    next.readUntil += BATCH_MS;
    const state = next.state.at(next.readUntil);
    // An update leaves it as it was meanwhile.
    const resting = state === "Updating" ? next.state.at(next.readUntil + CHANGE_MS) : state;
    if (resting === "Enabled" || resting === "Disabling") readBatch(next, next.readUntil, world);
  }
}

export const mappingsByEnds = (world: World) =>
  Object.fromEntries(
    present(world).map(({ settings: { EventSourceArn, FunctionArn, ...rest }, state }) => [
      `${EventSourceArn} ${FunctionArn}`,
      { ...rest, State: state.value },
    ]),
  );

export const mappingHandlers = {
  CreateEventSourceMapping(request: Request, context) {
    const { world } = context;
    const defaults = { BatchSize: 10, MaximumBatchingWindowInSeconds: 0, FunctionResponseTypes: [] };
    const settings = settingsAfter(defaults, request, context);
    const twin = present(world).find(
      ({ settings: other }) =>
        other.EventSourceArn === settings.EventSourceArn && other.FunctionArn === settings.FunctionArn,
    );
    if (twin) {
      const advice = `Please update or delete the existing mapping with UUID ${twin.UUID}`;
      throw routine(conflict(`An event source mapping with this SQS arn and function already exists. ${advice}`));
    }
    const state = new Versioned("Creating");
    const mapping = { UUID: randomUUID(), settings, state, since: context.stamp(), readUntil: world.clock.now() };
    world.state(Mappings).all.push(mapping);
    return change(mapping, "Creating", request.Enabled === false ? "Disabled" : "Enabled", context);
  },

  UpdateEventSourceMapping(request: Request, context) {
    const mapping = idleAt(request.UUID, context);
    mapping.settings = settingsAfter(mapping.settings, request, context);
    const was = mapping.state.value;
    const to = (request.Enabled ?? was === "Enabled") ? "Enabled" : "Disabled";
    return change(mapping, to === was ? "Updating" : to.replace(/ed$/, "ing"), to, context);
  },

  DeleteEventSourceMapping: ({ UUID }: Request, context) =>
    change(idleAt(UUID, context), "Deleting", "Deleted", context),

  GetEventSourceMapping: ({ UUID }: Request, context) => shown(mappingAt(UUID, context), context.world),

  ListEventSourceMappings(input: Request & { Marker?: string; MaxItems?: string }, context) {
    const { EventSourceArn, FunctionName, Marker = 0, MaxItems = 100 } = input;
    const FunctionArn = FunctionName && functionArnOf({ FunctionName }, context);
    const listed = present(context.world).filter(({ settings, since }) => {
      const { account, region } = parseArn(settings.FunctionArn);
      const isVisible = account === context.account && region === context.region && since <= context.asOf("lists");
      const isOfQueue = !EventSourceArn || settings.EventSourceArn === EventSourceArn;
      return isVisible && isOfQueue && (!FunctionArn || settings.FunctionArn === FunctionArn);
    });
    const end = Number(Marker) + Number(MaxItems);
    return {
      EventSourceMappings: listed.slice(Number(Marker), end).map((mapping) => shown(mapping, context.world)),
      NextMarker: end < listed.length ? String(end) : undefined,
    };
  },
} satisfies Handlers;
