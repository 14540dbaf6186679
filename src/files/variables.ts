import type { Finding } from "../base/finding.js";
import type { Json } from "../base/json.js";
import { mistake, type Spot } from "./spot.js";

/** What `${name}` reads. */
export interface Variables {
  get(name: string): Json | undefined;
  /** What to say when there is no such variable. */
  missing(name: string): Pick<Finding, "rule" | "message" | "fix">;
}

// IAM's own variables, such as ${aws:username} and ${*}, do not fit, and so pass through.
const REFERENCE = /\$\$\{|\$\{\s*([\w.-]+)\s*(?::-([^{}]*))?\}/g;

/** `${name` with no end, `${{ name }}` and `${name:fallback}`. The last is IAM's form too, unless the name is ours. */
const MISSPELT = /(?<!\$)\$\{(?:\{\s*([\w.-]+)\s*\}\}|([\w.-]+)(?![\w.-]|\s*\}|\s*:-))/g;
const IAM_PREFIX = /^(aws|s3|sns|sqs|sts|iam|saml)$/;

function misspeltIn(text: string, variables: Variables): string | undefined {
  const names = Array.from(text.matchAll(MISSPELT), ([, doubled, open]) => doubled ?? open ?? "");
  return names.find((name) => !IAM_PREFIX.test(name) && variables.get(name) !== undefined);
}

export function isLoneVariable(text: string): boolean {
  return /^\$\{[^{}]*\}$/.test(text);
}

export function holdsVariable(value: unknown): boolean {
  if (typeof value === "string") return value.includes("${");
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(([key, member]) => key.includes("${") || holdsVariable(member));
}

/** A lone `${x}` keeps x's type. Undefined after a mistake, which is added to the findings. */
export function substitute(text: string, variables: Variables, spot: Spot, findings: Finding[]): Json | undefined {
  const before = findings.length;
  const misspelt = misspeltIn(text, variables);
  if (misspelt) {
    const fix = `Write \${${misspelt}} or \${${misspelt}:-fallback}. For a literal \${, write $\${.`;
    findings.push(mistake("invalid-value", `The variable ${misspelt} would not be filled in here.`, fix, spot.place));
  }
  let lone: Json | undefined;
  const result = text.replace(REFERENCE, (whole, name: string | undefined, fallback: string | undefined) => {
    if (name === undefined) return "${";
    const found = variables.get(name);
    const value = found ?? fallback ?? found;
    if (value === undefined) findings.push({ ...variables.missing(name), severity: "error", place: spot.place });
    else if (whole === text) lone = value;
    else if (typeof value !== "object") return String(value);
    else {
      const message = `\${${name}} is ${value ? "a list or a mapping" : "empty"}, so it cannot be part of a text.`;
      findings.push(mistake("invalid-value", message, "Use it alone, or give it a plain value.", spot.place));
    }
    return "";
  });
  if (findings.length > before) return undefined;
  return lone === undefined ? result : lone;
}
