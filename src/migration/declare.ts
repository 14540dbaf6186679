import { refuseErrors } from "../errors.js";
import { lower } from "../topology/lower.js";
import type { Scope } from "../topology/model.js";
import type { Topology } from "../topology/topology.js";
import { fold } from "./fold.js";
import type { Migration } from "./migration.js";

/** Migrations → Model → Resources. The findings hold the mistakes of both steps. */
export function declare(migrations: readonly Migration[], scope: Scope): Topology {
  const { model, findings } = fold(migrations, scope);
  const topology = lower(model, scope);
  return { ...topology, findings: [...findings, ...topology.findings] };
}

export function declareValid(migrations: readonly Migration[], scope: Scope): Topology {
  const topology = declare(migrations, scope);
  refuseErrors(topology.findings);
  return topology;
}
