import { randomUUID } from "node:crypto";
import { AwsError, invalidValue } from "./errors.js";
import { deadLetterTarget } from "./queues.js";
import { inRange } from "./values.js";
import { alive, type Context, type Handlers, isFifo, isIn, type MoveTask, type World } from "./world.js";

const TOP_RATE = 500;

const missing = (what: string) => new AwsError("ResourceNotFoundException", `${what} doesn't exist.`, 404);

function queueFor(parameter: string, arn: string, context: Context) {
  const queue = alive(context.world.queues.get(arn));
  if (!queue || !isIn(arn, context)) throw missing(`The resource that you specified for the ${parameter} parameter`);
  return queue;
}

/** Tasks move at their rate as the clock goes on; this does what has fallen due. */
export function runMoveTasks(world: World) {
  for (const task of world.moveTasks) if (task.Status === "RUNNING") run(task, world);
}

function run(task: MoveTask, world: World) {
  const now = world.clock.now();
  const due = Math.floor(((now - task.StartedTimestamp) / 1000) * (task.MaxNumberOfMessagesPerSecond ?? TOP_RATE));
  for (const message of task.source.mailbox.available()) {
    if (task.ApproximateNumberOfMessagesMoved >= task.ApproximateNumberOfMessagesToMove) break;
    if (task.ApproximateNumberOfMessagesMoved >= due) return;
    const arn = task.DestinationArn ?? message.sourceArn;
    const destination = alive(world.queues.get(arn ?? ""));
    if (!destination) {
      task.Status = "FAILED";
      task.FailureReason = arn ? "AWS.SimpleQueueService.NonExistentQueue" : "CouldNotDetermineMessageSource";
      return;
    }
    const { body, attributes, groupId, traceHeader } = message;
    const deduplicationId = isFifo(destination.arn) ? message.id : undefined;
    destination.mailbox.send({ body, attributes, groupId, deduplicationId, traceHeader }, now);
    task.source.mailbox.remove(message, now);
    task.ApproximateNumberOfMessagesMoved++;
  }
  task.Status = "COMPLETED";
}

export const moveTaskHandlers = {
  StartMessageMoveTask(
    input: { SourceArn: string; DestinationArn?: string; MaxNumberOfMessagesPerSecond?: number },
    context,
  ) {
    const { SourceArn, DestinationArn, MaxNumberOfMessagesPerSecond } = input;
    const { queues, moveTasks, clock } = context.world;
    const source = queueFor("SourceArn", SourceArn, context);
    if (![...queues.values()].some((queue) => alive(queue) && deadLetterTarget(queue.attributes.value) === SourceArn)) {
      throw invalidValue("Source queue must be configured as a Dead Letter Queue.");
    }
    if (DestinationArn && isFifo(queueFor("DestinationArn", DestinationArn, context).arn) !== isFifo(SourceArn)) {
      throw invalidValue("The destination must be the same type of queue as the source.");
    }
    if (!inRange(MaxNumberOfMessagesPerSecond ?? 1, 1, TOP_RATE)) {
      throw invalidValue(`MaxNumberOfMessagesPerSecond must be from 1 to ${TOP_RATE}.`);
    }
    if (moveTasks.some((task) => task.source === source && task.Status === "RUNNING")) {
      throw invalidValue("There is already a task running. Only one active task is allowed for a source queue.");
    }
    const TaskHandle = randomUUID();
    moveTasks.unshift({
      source,
      TaskHandle,
      Status: "RUNNING",
      DestinationArn,
      MaxNumberOfMessagesPerSecond,
      ApproximateNumberOfMessagesMoved: 0,
      ApproximateNumberOfMessagesToMove: source.mailbox.messages.size,
      StartedTimestamp: clock.now(),
    });
    return { TaskHandle };
  },

  ListMessageMoveTasks({ SourceArn, MaxResults = 1 }: { SourceArn: string; MaxResults?: number }, context) {
    const queue = queueFor("SourceArn", SourceArn, context);
    if (!inRange(MaxResults, 1, 10)) throw invalidValue("MaxResults must be from 1 to 10.");
    const tasks = context.world.moveTasks.filter(({ source }) => source === queue).slice(0, MaxResults);
    return {
      Results: tasks.map(({ source: _, TaskHandle, ...task }) => ({
        ...task,
        SourceArn,
        ...(task.Status === "RUNNING" && { TaskHandle }),
      })),
    };
  },

  CancelMessageMoveTask({ TaskHandle }: { TaskHandle: string }, { world }) {
    const task = world.moveTasks.find((each) => each.TaskHandle === TaskHandle && each.Status === "RUNNING");
    if (!task) throw missing("A running task with this handle");
    task.Status = "CANCELLED";
    return { ApproximateNumberOfMessagesMoved: task.ApproximateNumberOfMessagesMoved };
  },
} satisfies Handlers;
