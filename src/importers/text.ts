/** An imported migration as a file, with its findings in the comment at the top. */

import { maskSecrets } from "../base/errors.js";
import type { Finding } from "../base/finding.js";
import type { JsonObject } from "../base/json.js";
import { migrationText } from "../migration/write.js";
import type { Draft } from "./draft.js";

/** The file that a merge rewrites. */
export interface Rewritten {
  text: string;
  document: JsonObject;
  /** The environment that joins it. */
  env: string;
}

function remark({ place, message, fix }: Finding): string {
  const quoted = place?.text ? `\n    ${place.text.trim()}` : "";
  return maskSecrets(`- ${place ? `${place.file}:${place.line}: ` : ""}${message}${quoted}\n  ${fix}`);
}

function topComment(text: string): string {
  const lines = (/^(#.*\r?\n)*/.exec(text)?.[0] ?? "").split(/\r?\n/).slice(0, -1);
  const own = lines.filter((line) => !line.includes("yaml-language-server:"));
  return own.map((line) => line.replace(/^# ?/, "")).join("\n");
}

export function draftText({ description, steps, findings }: Draft, schema?: string, rewritten?: Rewritten): string {
  const kept = topComment(rewritten?.text ?? "");
  const remarks = findings.map(remark).filter((each) => !kept.includes(each));
  const title = `Left out, or to be checked${rewritten ? `, in ${rewritten.env}` : ""}:`;
  const header = [kept, ...(remarks.length > 0 ? [title, ...remarks] : [])].filter(Boolean).join("\n");
  const comments = new Map(steps.flatMap(({ comment }, index) => (comment ? [[index, comment] as const] : [])));
  const document = { ...rewritten?.document, description, up: steps.map(({ operation }) => operation) };
  return migrationText(document, { schema, header, comments });
}
