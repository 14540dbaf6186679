/** `addStatements` and `removeStatements` change a part of a policy, so that two branches can each make one. */

import { type JsonObject, listOf, stableJson } from "../../../base/json.js";
import { type Fields, optional, TEXT } from "../../../files/shape.js";
import { didYouMean } from "../../../files/suggest.js";
import type { Topic } from "../../../topology/model.js";
import { canonicalStatement } from "../../../topology/policy.js";
import { blame } from "./declaration.js";
import { label } from "./names.js";
import { type Given, originOf, type State, type Values } from "./state.js";
import { checkStatements, statementsOf } from "./statements.js";

export const STATEMENT_EDITS: Fields = {
  addStatements: optional({ is: "json", list: true, tidy: statementsOf }, "IAM statements to add to its policy."),
  removeStatements: optional({ is: "list", of: TEXT }, "The Sids of statements to take from its policy."),
};

function without(state: State, { name, statements }: Topic, given: Given): JsonObject[] {
  const [sids, known] = [listOf(given.value).map(String), statements.flatMap(({ Sid }) => (Sid ? String(Sid) : []))];
  for (const [index, sid] of sids.entries()) {
    if (known.includes(sid)) continue;
    const message = `The ${label(name)} declares no statement with the Sid "${sid}" at this point.${didYouMean(sid, known)}`;
    const fix = "Correct the Sid. To remove a statement that has none, give the whole policy.";
    state.report("invalid-policy", message, fix, given.spot.at(index));
  }
  return statements.filter(({ Sid }) => !(Sid && sids.includes(String(Sid))));
}

function withAdded(state: State, statements: JsonObject[], given: Given): JsonObject[] {
  const findings = checkStatements(listOf(given.value), given.spot);
  state.findings.push(...findings);
  if (findings.some(({ severity }) => severity === "error")) return statements;
  const meaningOf = (statement: JsonObject): string => stableJson(canonicalStatement(statement));
  const added = (listOf(given.value) as JsonObject[]).filter((statement, index) => {
    const namesakes = statements.filter(({ Sid }) => Sid === statement.Sid);
    if (namesakes.some((other) => meaningOf(other) === meaningOf(statement))) return false;
    if (!statement.Sid || namesakes.length === 0) return true;
    const message = `The policy already has another statement with the Sid "${statement.Sid}".`;
    const fix = "Choose another Sid. To replace that statement, also list its Sid under removeStatements.";
    return state.report("invalid-policy", message, fix, given.spot.at(index).at("Sid"));
  });
  return [...statements, ...added];
}

/** Removing goes first, so that one operation can replace a statement. */
export function withStatementEdits<Row extends Topic>(state: State, row: Row, values: Values): Row {
  const [removal, addition] = [blame(values, "removeStatements"), blame(values, "addStatements")];
  const last = addition ?? removal;
  if (!last) return row;
  const kept = removal ? without(state, row, removal) : row.statements;
  const statements = addition ? withAdded(state, kept, addition) : kept;
  return { ...row, statements, origins: { ...row.origins, Policy: originOf(last) } };
}
