import { optional, required, TEXT } from "../../files/shape.js";
import { parseArn, queueUrl } from "../../topology/arn.js";
import type { Name, Parameter } from "../../topology/model.js";
import { arnOf } from "../../topology/naming.js";
import type { Fields } from "../../topology/resource.js";
import { declareAttached, type Particulars } from "../shared/declare/attached.js";
import type { Draft } from "../shared/declare/draft.js";
import { label } from "../shared/declare/names.js";
import { withSubject } from "../shared/declare/restating.js";
import type { Operation, State } from "../shared/declare/state.js";
import { subjectFields, subjectOf } from "../shared/declare/subject.js";
import { PARAMETER_SETTINGS } from "./settings.js";

const MAX_LEVELS = 15;
/** AWS allows 1,011 characters, with the start of the ARN among them. */
const MAX_LENGTH = 950;

/** By the rules of PutParameter in Systems Manager's API reference. */
function pathProblem(path: string): string | undefined {
  if (path.length > MAX_LENGTH) return `has more than ${MAX_LENGTH} characters`;
  if (!/^[\w./-]+$/.test(path)) return "may hold only letters, digits and _ . - /";
  if (path.includes("/") && !path.startsWith("/")) return "must start with /, since it has levels";
  if (path.includes("//") || path.endsWith("/")) return "has an empty level";
  if (/^\/?(aws|ssm)/i.test(path)) return 'starts with "aws" or "ssm", which AWS reserves';
  return path.split("/").length - 1 > MAX_LEVELS ? `has more than ${MAX_LEVELS} levels` : undefined;
}

function identify(state: State, { values, spot }: Operation): string | undefined {
  const path = values.get("path")?.value;
  if (typeof path !== "string") return undefined;
  const problem = pathProblem(path);
  if (!problem) return path;
  return state.report(
    "invalid-name",
    `The path "${path}" ${problem}.`,
    "Write one such as /dev/billing/url.",
    spot.at("path"),
  );
}

function usualValue({ kind }: Name): Parameter["value"] {
  return kind === "queue" ? "url" : "arn";
}

function read(state: State, operation: Operation, before?: Parameter): Particulars<Parameter> | undefined {
  const of = subjectOf(state, operation, before?.of);
  if (!of) return undefined;
  const given = operation.values.get("value");
  const value = (given?.value ?? before?.value ?? usualValue(of)) as Parameter["value"];
  if (value !== "url" || of.kind === "queue") return { of, value };
  const spot = given?.spot ?? operation.spot.at("topic");
  return state.report("invalid-value", `The ${label(of)} has no URL.`, "Write value: arn, or value: name.", spot);
}

function fields({ of, value }: Parameter, { scope }: Draft): Fields {
  const arn = arnOf(of, scope);
  return { Value: { arn, url: queueUrl(arn), name: parseArn(arn).name }[value] };
}

export const declaring = declareAttached<Parameter>({
  kind: "parameter",
  table: "parameters",
  summary: "an SSM parameter that holds the URL, ARN or name of a queue or topic",
  naming: { path: required(TEXT, "Its whole name in AWS. The environment is not added for you.") },
  changeable: {
    ...subjectFields("that it follows"),
    value: optional(
      { is: "choice", values: ["url", "arn", "name"] },
      "By default url for a queue, and arn for a topic.",
    ),
  },
  settings: PARAMETER_SETTINGS,
  derived: [...PARAMETER_SETTINGS.keys()],
  tagged: true,
  identify,
  read,
  meaning: ({ of, value }) => ({ [of.kind]: of.logical, value }),
  restating: {
    // An update keeps the value, so one that moved from a topic to a queue still holds an ARN.
    fields: ({ of, value }, given) => ({ ...withSubject(given, of), ...(value !== usualValue(of) && { value }) }),
  },
  uses: ({ of }) => [{ to: of, hangsOn: true }],
  address: ({ key }) => ({ kind: "parameter", path: key }),
  fields,
});
