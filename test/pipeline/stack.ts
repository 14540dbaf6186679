// The roles that CloudFormation would make of a template.
import { parse } from "yaml";
import { holds, type Policy } from "../support/strict/iam-policies.js";

// biome-ignore lint/suspicious/noExplicitAny: a template's free form
type Node = any;

export interface Token {
  issuer: string;
  claims: Record<string, string>;
}

export function deployStack(text: string, place: { account: string; region: string }, given: Record<string, string>) {
  const { Parameters, Conditions, Resources, Outputs } = parse(text);
  const arn = (resource: string) => `arn:aws:iam::${place.account}:${resource}`;
  const providerArn = (issuer: string) => arn(`oidc-provider/${issuer}`);
  const names: Node = {
    ...Object.fromEntries(Object.entries<Node>(Parameters).map(([name, { Default }]) => [name, Default])),
    ...given,
    "AWS::AccountId": place.account,
    "AWS::Region": place.region,
    "AWS::Partition": "aws",
    "AWS::NoValue": null,
    Provider: providerArn(new URL(Resources.Provider.Properties.Url).host),
  };
  const functions: Record<string, (argument: Node) => Node> = {
    Ref: (name) => names[name],
    "Fn::GetAtt": ([role]) => arn(`role/${role}`),
    "Fn::Equals": ([a, b]) => a === b,
    "Fn::Not": ([value]) => !value,
    "Fn::If": ([condition, yes, no]) => (evaluate(Conditions[condition]) ? yes : no),
    "Fn::Join": ([glue, parts]) => parts.join(glue),
    "Fn::Split": ([glue, whole]) => whole.split(glue),
    "Fn::Sub"(argument) {
      const [pattern, more] = [argument].flat();
      return pattern.replace(/\$\{(.+?)\}/g, (_: string, name: string) => ({ ...names, ...more })[name]);
    },
  };

  function evaluate(node: Node): Node {
    if (Array.isArray(node)) return node.map(evaluate).filter((item) => item !== null || node[0] in Conditions);
    if (typeof node !== "object") return node;
    const entries = Object.entries(node).map(([key, value]) => [key, evaluate(value)]);
    const [[key, argument]] = entries;
    return key in functions ? functions[key](argument) : Object.fromEntries(entries);
  }

  const made = (section: Node) =>
    Object.entries<Node>(section).filter(([, { Condition }]) => !Condition || evaluate(Conditions[Condition]));
  const roles = new Map(made(Resources).map(([name, { Properties }]) => [arn(`role/${name}`), evaluate(Properties)]));
  const policyOf = (role: string): Policy => roles.get(role).Policies[0].PolicyDocument;

  function trusts(role: string, { issuer, claims }: Token): boolean {
    const keys = Object.fromEntries(Object.entries(claims).map(([claim, value]) => [`${issuer}:${claim}`, value]));
    return roles
      .get(role)
      .AssumeRolePolicyDocument.Statement.some(
        ({ Principal, Condition }: Node) => Principal.Federated === providerArn(issuer) && holds(Condition, keys),
      );
  }

  /** Each output's description is the name of the pipeline's variable. */
  const variables: Record<string, string> = Object.fromEntries(
    made(Outputs).map(([, { Description, Value }]) => [Description, evaluate(Value)]),
  );
  return { variables, policyOf, trusts };
}
