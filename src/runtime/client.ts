import { PublishBatchCommand, type SNS } from "@aws-sdk/client-sns";
import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SendMessageBatchCommand,
  type SQS,
} from "@aws-sdk/client-sqs";
import { FanoutError, messageOf } from "../base/errors.js";

/** The application's client. Only its shape is named, as the types of two SDK releases do not match. */
export interface Client {
  send(...args: never[]): unknown;
}

const COMMANDS = {
  publishBatch: PublishBatchCommand,
  sendMessageBatch: SendMessageBatchCommand,
  receiveMessage: ReceiveMessageCommand,
  deleteMessageBatch: DeleteMessageBatchCommand,
  changeMessageVisibilityBatch: ChangeMessageVisibilityBatchCommand,
  getQueueAttributes: GetQueueAttributesCommand,
};

type Operation = keyof typeof COMMANDS;
type Input<K extends Operation> = Parameters<(SNS & SQS)[K]>[0];
type Output<K extends Operation> = NonNullable<Parameters<Parameters<(SNS & SQS)[K]>[2]>[1]>;

/** A client cannot run the commands of a distant SDK release, so its own methods are preferred where it has them. */
export async function request<K extends Operation>(
  client: Client,
  operation: K,
  input: Input<K>,
  options: { abortSignal: AbortSignal },
): Promise<Output<K>> {
  const own: unknown = Reflect.get(client, operation);
  if (typeof own === "function") return own.call(client, input, options);
  const Command = COMMANDS[operation] as new (input: object) => object;
  try {
    return (await client.send(new Command(input) as never, options as never)) as Output<K>;
  } catch (cause) {
    if (!/middleware is not found when adding/i.test(messageOf(cause))) throw cause;
    const problem = "The client is from another release of the AWS SDK";
    throw new FanoutError("incompatible-client", `${problem}: pass new SQS() or new SNS(), not the bare …Client`, {
      cause,
    });
  }
}
