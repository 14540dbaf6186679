import { declaredParts } from "../graph/declared.js";
import type { Located } from "../graph/join.js";
import type { Project } from "../project/project.js";
import type { Topology } from "../topology/topology.js";
import { assumedBy } from "./declared.js";

/** What the files declare, and where, as far as fanout.yml tells. */
export function declaredGraph(project: Project, topology: Topology, title: string): Located {
  const { partition, region, account } = topology.scope;
  const assumed = [...assumedBy(project)];
  const location = { partition, region, account, ...(assumed.length > 0 && { assumed }) };
  return { ...declaredParts(topology).graph(title), location };
}
