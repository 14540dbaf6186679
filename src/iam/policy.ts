/** The policy of whoever runs Fanout itself. */

import { matchesPattern } from "../files/pattern.js";
import type { Migration } from "../migration/migration.js";
import type { Statement } from "../topology/iam/statements.js";
import type { Scope } from "../topology/model.js";
import { simulating, tableNeeds } from "./holder.js";
import { type Access, reachOf } from "./reach.js";

export interface Holder {
  access: Access;
  /** It may also manage whatever `naming` can give. */
  anyName: boolean;
  /** It may also move messages between any such names, as replacing a queue does. */
  anyMove?: boolean;
  /** The ARN of the version table, if it is in DynamoDB. */
  table: string | undefined;
  /** Its own role, by name or ARN. */
  role: string | undefined;
}

/** In a statement that holds one of the patterns, the names that fit it give way. */
function shortened(statement: Statement, patterns: ReadonlySet<string>): Statement {
  const held = statement.Resource.filter((arn) => patterns.has(arn));
  const isCovered = (arn: string): boolean => held.some((pattern) => pattern !== arn && matchesPattern(pattern, arn));
  return { ...statement, Resource: statement.Resource.filter((arn) => !isCovered(arn)) };
}

export function statementsFor(holder: Holder, migrations: readonly Migration[], scope: Scope): Statement[] {
  const { access, anyName, anyMove, table, role } = holder;
  const { rights, ofAnyName, ofAnyMove } = reachOf(migrations, access, scope);
  const future = [...(anyName ? ofAnyName : []), ...(anyMove ? ofAnyMove : [])];
  rights.add([...future, ...tableNeeds(table, access)]);

  const patterns = new Set(future.map(({ resource }) => resource));
  return [
    ...rights.statements(scope).map((statement) => shortened(statement, patterns)),
    ...(role ? simulating(role, rights.roles, scope) : []),
  ];
}
