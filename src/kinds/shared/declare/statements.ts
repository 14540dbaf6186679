import type { Finding } from "../../../base/finding.js";
import { isObject, type Json, type JsonObject, listOf } from "../../../base/json.js";
import { mapValues } from "../../../files/objects.js";
import { mistake, type Spot } from "../../../files/spot.js";
import { didYouMean, either } from "../../../files/suggest.js";

const PAIRED = ["Principal", "Action", "Resource"];
const KEYS = ["Sid", "Effect", ...PAIRED, ...PAIRED.map((key) => `Not${key}`), "Condition"];

/** IAM has no numbers, so an account id written without quotes is text. */
function numbersAsText(value: Json): Json {
  if (Array.isArray(value)) return value.map(numbersAsText);
  if (!isObject(value)) return typeof value === "number" ? String(value) : value;
  return mapValues(value, numbersAsText);
}

/** The statements in a list, a single statement or a whole policy document. */
export function statementsOf(policy: JsonObject | JsonObject[]): JsonObject[] {
  const whole = isObject(policy) && Object.keys(policy).every((key) => ["Version", "Id", "Statement"].includes(key));
  return listOf(whole ? policy.Statement : policy).map(numbersAsText) as JsonObject[];
}

function holdsNothing(value: Json): boolean {
  if (typeof value !== "object") return false;
  return value === null || Object.keys(value).length === 0 || Object.values(value).some(holdsNothing);
}

function isTexts(value: Json): boolean {
  return listOf(value).every((item) => typeof item === "string");
}

/** What the member must be, if it is not that. */
function expected(key: string, value: Json): string | undefined {
  if (key === "Sid") return typeof value === "string" ? undefined : "text";
  if (key === "Effect") return value === "Allow" || value === "Deny" ? undefined : "Allow or Deny";
  if (key === "Condition") {
    const fits = isObject(value) && Object.values(value).every(isObject);
    return fits ? undefined : "a mapping such as { ArnEquals: { aws:SourceArn: … } }";
  }
  if (!key.endsWith("Principal")) return isTexts(value) ? undefined : "text or a list of texts";
  const fits = value === "*" || (isObject(value) && Object.values(value).every(isTexts));
  return fits ? undefined : '"*" or a mapping such as { Service: s3.amazonaws.com }';
}

function checkStatement(statement: JsonObject, spot: Spot): Finding[] {
  const findings: Finding[] = [];
  const report = (message: string, fix: string, at: Spot): void => {
    findings.push(mistake("invalid-policy", message, fix, at.keyPlace));
  };
  for (const [key, value] of Object.entries(statement)) {
    const wanted = expected(key, value);
    if (!KEYS.includes(key)) {
      const message = `Unknown key "${key}" in a statement.${didYouMean(key, KEYS)}`;
      report(message, `IAM's keys are case-sensitive: ${either(KEYS)}.`, spot.at(key));
    } else if (holdsNothing(value) && !(key === "Condition" && JSON.stringify(value) === "{}")) {
      report(`${key} holds an empty list or value, which AWS rejects.`, "Fill it in or remove it.", spot.at(key));
    } else if (wanted) report(`${key} must be ${wanted}.`, `Correct ${key}.`, spot.at(key));
  }
  if (findings.length > 0) return findings;
  const has = (key: string): boolean => key in statement || `Not${key}` in statement;
  for (const key of ["Effect", "Action"]) if (!has(key)) report(`The statement needs ${key}.`, `Add ${key}.`, spot);
  for (const key of PAIRED.filter((key) => key in statement && `Not${key}` in statement)) {
    report(`The statement has both ${key} and Not${key}.`, "Keep one of the two.", spot.at(key));
  }
  if (findings.length > 0 || has("Principal")) return findings;
  const message = "The statement has no Principal, so it applies to nobody.";
  return [{ ...mistake("invalid-policy", message, "Add Principal.", spot.place), severity: "warning" }];
}

export function checkStatements(statements: readonly Json[], policy: Spot): Finding[] {
  const sids = new Set<Json>();
  return statements.flatMap((statement, index) => {
    const spot = policy.at("Statement").at(index);
    if (!isObject(statement)) {
      const fix = "Write it as { Effect, Principal, Action }.";
      return [mistake("invalid-policy", "A statement must be a mapping.", fix, spot.place)];
    }
    const findings = checkStatement(statement, spot);
    const { Sid } = statement;
    if (typeof Sid === "string" && Sid && sids.has(Sid)) {
      const message = `Two statements have the Sid "${Sid}".`;
      findings.push(mistake("invalid-policy", message, "Give each its own Sid.", spot.at("Sid").place));
    }
    sids.add(Sid ?? null);
    return findings;
  });
}
