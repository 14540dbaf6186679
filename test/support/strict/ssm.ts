// Systems Manager's parameters.
import { SSM } from "@aws-sdk/client-ssm";
import { AwsError, routine } from "./errors.js";
import type { Plugin } from "./plugin.js";
import { pairsOf, withTags } from "./tag-pairs.js";
import { type Context, type Strings, Versioned } from "./world.js";

interface Parameter {
  content: Versioned<{ Name: string; Type: string; Value: string } | undefined>;
  tags: Versioned<Strings>;
  deletedAt?: number;
}

/** By ARN. */
class Parameters extends Map<string, Parameter> {}

const NAME_REUSE_MS = 30_000;

const arnOf = (name: string, { region, account }: Context) =>
  `arn:aws:ssm:${region}:${account}:parameter/${name.replace(/^\//, "")}`;

const missing = (code: string) => routine(new AwsError(code, "The parameter does not exist."));
const invalid = (message: string) => new AwsError("ValidationException", message);

function parameterAt(name: string, context: Context, code = "InvalidResourceId") {
  const parameter = context.world.state(Parameters).get(arnOf(name, context));
  if (!parameter?.content.value) throw missing(code);
  return parameter;
}

const handlers = {
  PutParameter({ Name, Value, Type, Overwrite, Tags }, context: Context) {
    const isValid = /^([\w.-]+|(\/[\w.-]+){1,15})$/.test(Name) && !/^\/?(aws|ssm)/i.test(Name);
    if (!isValid || arnOf(Name, context).length > 1011) throw invalid("The parameter's name is not valid.");
    if (!Value || Value.length > 4096 || Value.includes("{{")) throw invalid("The value is not valid.");
    if (Overwrite && Tags) throw invalid("Tags and overwrite can't be used together.");
    const parameters = context.world.state(Parameters);
    const parameter = parameters.get(arnOf(Name, context)) ?? { content: new Versioned(undefined) };
    const exists = parameter.content.value !== undefined;
    // AWS says to wait, and not what happens otherwise. Here the name counts as taken meanwhile.
    const isHeld = !exists && context.world.clock.now() < (parameter.deletedAt ?? -Infinity) + NAME_REUSE_MS;
    if (isHeld || (exists && !Overwrite)) throw routine(new AwsError("ParameterAlreadyExists", "It already exists."));
    if (!exists) parameter.tags = new Versioned(withTags({}, Tags));
    parameter.content.set({ Name, Type, Value }, context.stamp());
    parameters.set(arnOf(Name, context), parameter);
  },

  GetParameter({ Name }, context: Context) {
    const Parameter = context.world.state(Parameters).get(arnOf(Name, context))?.content.at(context.asOf("attributes"));
    if (!Parameter) throw missing("ParameterNotFound");
    return { Parameter };
  },

  GetParametersByPath({ ParameterFilters = [], NextToken = "0" }, context: Context) {
    const types = ParameterFilters.find(({ Key }) => Key === "Type")?.Values;
    const all = [...context.world.state(Parameters).values()]
      .flatMap(({ content }) => content.at(context.asOf("attributes")) ?? [])
      .filter(({ Type }) => types?.includes(Type) ?? true);
    const end = Number(NextToken) + 10;
    return { Parameters: all.slice(end - 10, end), NextToken: end < all.length ? String(end) : undefined };
  },

  DeleteParameter({ Name }, context: Context) {
    const parameter = parameterAt(Name, context, "ParameterNotFound");
    parameter.content.set(undefined, context.stamp());
    parameter.deletedAt = context.stamp();
  },

  ListTagsForResource: ({ ResourceId }, context: Context) => ({
    TagList: pairsOf(parameterAt(ResourceId, context).tags.at(context.asOf("tags"))),
  }),

  AddTagsToResource({ ResourceId, Tags }, context: Context) {
    const { tags } = parameterAt(ResourceId, context);
    tags.set(withTags(tags.value, Tags), context.stamp());
  },

  RemoveTagsFromResource({ ResourceId, TagKeys }, context: Context) {
    const { tags } = parameterAt(ResourceId, context);
    tags.set(withTags(tags.value, [], TagKeys), context.stamp());
  },
};

export const ssm: Plugin<SSM> = {
  service: "ssm",
  protocol: "json",
  handlers,
  client: (config) => new SSM(config),
  rateOf: (action) => ({ PutParameter: 3, DeleteParameter: 3, GetParameter: 40 })[action] ?? 10,
  snapshot(world) {
    const entries = [...world.state(Parameters).values()].flatMap(({ content: { value }, tags }) =>
      value ? [[value.Name, { type: value.Type, value: value.Value, tags: tags.value }]] : [],
    );
    return { parameters: Object.fromEntries(entries) };
  },
};
