// Functions, their aliases and their policies. No code runs: a function only records what it is given.
import { AwsError, routine } from "./errors.js";
import { permits } from "./policy.js";
import { type Context, type Handlers, parseArn, Versioned, type World } from "./world.js";

type Statement = { Sid: string } & Record<string, unknown>;
type AtFunction = { FunctionName: string; Qualifier?: string };

/** A function, or one of its aliases. They share a configuration, and each has its own policy. */
export interface Invocable {
  arn: string;
  configuration: { FunctionName: string; Role: string; Timeout: number };
  statements: Versioned<Statement[]>;
  received: string[];
}

export class Functions {
  readonly byArn = new Map<string, Invocable>();
  /** The names of those whose policy is being written. */
  readonly busy = new Set<string>();
}

export const noSuchResource = (message: string) => routine(new AwsError("ResourceNotFoundException", message, 404));
export const badValue = (message: string) => new AwsError("InvalidParameterValueException", message);
export const conflict = (message: string) => new AwsError("ResourceConflictException", message, 409);

const POLICY_BYTES = 20_480;
/** How long a change to a policy keeps its function busy. */
const WRITING_MS = 20;

export function functionArnOf({ FunctionName, Qualifier }: AtFunction, { region, account }: Context) {
  const arn = FunctionName.startsWith("arn:")
    ? FunctionName
    : `arn:aws:lambda:${region}:${account}:function:${FunctionName}`;
  if (parseArn(arn).region !== region) throw badValue(`Functions from '${parseArn(arn).region}' are not reachable.`);
  return Qualifier ? `${arn}:${Qualifier}` : arn;
}

function functionAt(input: AtFunction, context: Context) {
  const arn = functionArnOf(input, context);
  if (parseArn(arn).account !== context.account)
    throw new AwsError("AccessDeniedException", `No access to ${arn}`, 403);
  const found = context.world.state(Functions).byArn.get(arn);
  if (!found) throw noSuchResource(`Function not found: ${arn}`);
  return found;
}

function add(arn: string, configuration: Invocable["configuration"], { world }: Context) {
  world.state(Functions).byArn.set(arn, { arn, configuration, statements: new Versioned([]), received: [] });
}

const policyText = (Statement: Statement[]) => JSON.stringify({ Version: "2012-10-17", Id: "default", Statement });

/** The test's own writes take no time. */
async function writePolicy(target: Invocable, statements: Statement[], context: Context) {
  const { busy } = context.world.state(Functions);
  const name = target.configuration.FunctionName;
  if (busy.has(name)) throw conflict("The function could not be updated due to a concurrent update operation.");
  target.statements.set(statements, context.stamp());
  if (context.stamp() === -Infinity) return;
  busy.add(name);
  await context.wait(WRITING_MS, new AbortController().signal);
  busy.delete(name);
}

/** False if the function is gone, or its policy does not admit the topic. */
export function invokeFromTopic(arn: string, topicArn: string, message: string, context: Context) {
  const target = context.world.state(Functions).byArn.get(arn);
  const policy = target && policyText(target.statements.at(context.asOf("delivery")));
  const keys = { "aws:sourcearn": topicArn, "aws:sourceaccount": parseArn(topicArn).account };
  const access = { principals: ["sns.amazonaws.com"], action: "lambda:InvokeFunction", resource: arn, keys };
  return permits(policy, access) && !!target?.received.push(message);
}

export function functionPolicies(world: World) {
  const admitting = [...world.state(Functions).byArn.values()].filter(({ statements }) => statements.value.length > 0);
  return Object.fromEntries(
    admitting.map(({ arn, statements }) => [arn, Object.fromEntries(statements.value.map((each) => [each.Sid, each]))]),
  );
}

type Permission = {
  StatementId: string;
  Action: string;
  Principal: string;
  SourceArn?: string;
  SourceAccount?: string;
};

export const functionHandlers = {
  CreateFunction({ FunctionName, Role, Timeout = 3 }: Invocable["configuration"], context) {
    const FunctionArn = functionArnOf({ FunctionName }, context);
    add(FunctionArn, { FunctionName, Role, Timeout }, context);
    return { FunctionName, FunctionArn };
  },

  CreateAlias(input: AtFunction & { Name: string }, context) {
    const { arn, configuration } = functionAt(input, context);
    add(`${arn}:${input.Name}`, configuration, context);
    return { AliasArn: `${arn}:${input.Name}` };
  },

  UpdateFunctionConfiguration({ FunctionName, ...changes }: AtFunction, context) {
    return Object.assign(functionAt({ FunctionName }, context).configuration, changes);
  },

  DeleteFunction(input: AtFunction, context) {
    context.world.state(Functions).byArn.delete(functionAt(input, context).arn);
  },

  GetFunctionConfiguration(input: AtFunction, context) {
    const { arn, configuration } = functionAt(input, context);
    return { ...configuration, FunctionArn: arn };
  },

  GetPolicy(input: AtFunction, context) {
    const statements = functionAt(input, context).statements.at(context.asOf("attributes"));
    if (statements.length === 0) throw noSuchResource("The resource you requested does not exist.");
    return { Policy: policyText(statements) };
  },

  async AddPermission(input: AtFunction & Permission, context) {
    const { StatementId: Sid, Action, Principal, SourceArn, SourceAccount } = input;
    if (!/^[\w.-]{1,100}$/.test(Sid)) throw new AwsError("ValidationException", "The statementId is invalid.");
    const target = functionAt(input, context);
    if (target.statements.value.some((other) => other.Sid === Sid)) {
      throw routine(conflict(`The statement id (${Sid}) provided already exists. Please provide a new statement id.`));
    }
    const Condition = {
      ...(SourceAccount && { StringEquals: { "AWS:SourceAccount": SourceAccount } }),
      ...(SourceArn && { ArnLike: { "AWS:SourceArn": SourceArn } }),
    };
    const statement = {
      Sid,
      Effect: "Allow",
      Principal: Principal === "*" ? "*" : { [Principal.endsWith(".amazonaws.com") ? "Service" : "AWS"]: Principal },
      Action,
      Resource: target.arn,
      ...((SourceArn || SourceAccount) && { Condition }),
    };
    const statements = [...target.statements.value, statement];
    if (policyText(statements).length > POLICY_BYTES) {
      throw new AwsError("PolicyLengthExceededException", `The final policy size is bigger than ${POLICY_BYTES}.`);
    }
    await writePolicy(target, statements, context);
    return { $status: 201, Statement: JSON.stringify(statement) };
  },

  async RemovePermission(input: AtFunction & { StatementId: string }, context) {
    const target = functionAt(input, context);
    const others = target.statements.value.filter(({ Sid }) => Sid !== input.StatementId);
    if (others.length === target.statements.value.length) {
      throw noSuchResource(`Statement ${input.StatementId} is not found in resource policy.`);
    }
    await writePolicy(target, others, context);
  },
} satisfies Handlers;
