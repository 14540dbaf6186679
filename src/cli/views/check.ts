import { join, relative, sep } from "node:path";
import type { Examination } from "../../api/check.js";
import { maskSecrets } from "../../base/errors.js";
import { count } from "../../base/units.js";
import { type Paint, plain, printable } from "../terminal.js";
import { findingText } from "./findings.js";

type Found = Examination["findings"][number];

function worded({ message, environments }: Pick<Found, "message" | "environments">): string {
  return environments ? `${message} (in ${environments.join(", ")})` : message;
}

function summary({ findings, passed, environments, migrations, routingTests }: Examination, paint: Paint): string {
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const found = `${count(errors, "error")}, ${count(findings.length - errors, "warning")}`;
  const outcome = paint(passed ? "green" : "red", findings.length === 0 ? "no problems" : found);
  if (environments.length === 0) return `No environment could be checked: ${outcome}.`;
  const checked = `${count(migrations, "migration")} and ${count(routingTests, "routing test")}`;
  const strict = !passed && errors === 0 ? " With --strict, warnings fail the check." : "";
  return `Checked ${checked} in ${environments.join(", ")}: ${outcome}.${strict}`;
}

const REMARKS = {
  unsent: "Other projects also wait for these values, which no test message has:",
  unverified: "Unverified:",
} as const;

function remarks(examination: Examination, paint: Paint): string[] {
  return (["unsent", "unverified"] as const).flatMap((list) => {
    const lines = (examination[list] ?? []).map((remark) => printable(`  ${remark.id}: ${worded(remark)}`));
    return lines.length > 0 ? [paint("yellow", REMARKS[list]), ...lines].join("\n") : [];
  });
}

export function checkText(examination: Examination, paint: Paint): string {
  const findings = examination.findings.map((finding) => findingText({ ...finding, message: worded(finding) }, paint));
  return [...findings, ...remarks(examination, paint), summary(examination, paint)].join("\n\n");
}

/** GitHub's workflow commands end at a line break, and their properties at a comma or a colon. */
function escaped(text: string, special: RegExp): string {
  return printable(text).replace(special, encodeURIComponent);
}

function annotation(finding: Found, root: string): string {
  const { severity, rule, fix, place } = finding;
  // GitHub finds files from the top of the checkout, whichever folder the step runs in.
  const top = process.env.GITHUB_WORKSPACE || process.cwd();
  const file = place && relative(top, join(root, place.file)).replaceAll(sep, "/");
  const properties = Object.entries({ ...(place && { file, line: place.line, col: place.column }), title: rule });
  const listed = properties.map(([name, value]) => `${name}=${escaped(String(value), /[%\n:,]/g)}`);
  // The job's log shows the text alone, so the text names the place again.
  const text = [worded(finding), fix, ...(place ? [`${file}:${place.line}`] : [])].map(maskSecrets).join("\n");
  return `::${severity} ${listed.join(",")}::${escaped(text, /[%\n]/g)}`;
}

export function annotationsText(examination: Examination): string {
  const { findings, root } = examination;
  return [
    ...findings.map((finding) => annotation(finding, root)),
    ...remarks(examination, plain),
    summary(examination, plain),
  ].join("\n");
}
