/** The kinds that are attached to topics and queues, as nodes and edges. The edges follow from each kind's links. */

import type { Link } from "../kinds/kind.js";
import { linksOf } from "../kinds/lookup.js";
import type { Address, Resource } from "../topology/resource.js";
import type { GraphEdge, GraphNode } from "./graph.js";
import { arnOfNode, namedByArn } from "./names.js";
import type { Parts } from "./parts.js";
import { settingsOf } from "./settings.js";

type Attachment = Extract<Resource, { kind: "notification" | "trigger" | "rule" | "alarm" | "parameter" }>;
export type Marks = Partial<Omit<GraphNode, "kind">>;

const ATTACHMENTS: readonly Address["kind"][] = ["notification", "trigger", "rule", "alarm", "parameter"];

export function isAttachment(resource: Resource): resource is Attachment {
  return ATTACHMENTS.includes(resource.kind);
}

function edge(kind: GraphEdge["kind"], from: string, to: string, name?: string): GraphEdge {
  return { id: `${from} -> ${to}${name === undefined ? "" : ` (${name})`}`, kind, from, to, settings: {} };
}

/** A target's settings are its edge's, so that a change to one marks that edge alone. */
function addRule(parts: Parts, rule: Extract<Attachment, { kind: "rule" }>, links: Link[], marks: Marks): void {
  const { fields } = rule;
  const own = Object.entries(fields).filter(([name]) => !links.some(({ field }) => field === name));
  const from = parts.node(rule.arn, { ...marks, settings: settingsOf("rule", Object.fromEntries(own)) });
  for (const link of links) {
    const { to, field = "" } = link;
    const [isRoute, target] = [link.is === "delivers" && link.route, fields[field]];
    const line = edge(isRoute ? "target" : "target-dead-letter", from, parts.end(to), link.field);
    parts.link({ ...line, settings: isRoute && target ? settingsOf("rule", { [field]: target }) : {} });
  }
}

/** `links` stands in for those of a resource that could not be read. */
export function addAttachment(
  parts: Parts,
  resource: Attachment,
  marks: Marks,
  links: Link[] = linksOf(resource, parts.here),
): void {
  const { here } = parts;
  const { owner: _owner, logicalName: _logicalName, ...edgeMarks } = marks;
  const settings = settingsOf(resource.kind, resource.fields);
  switch (resource.kind) {
    case "notification": {
      const bucket = parts.end(`arn:${here.partition}:s3:::${resource.bucket}`);
      for (const { to } of links)
        parts.link({ ...edge("notification", bucket, parts.end(to), resource.entryId), ...edgeMarks, settings });
      return;
    }
    case "trigger": {
      const line = edge("trigger", parts.end(resource.queueArn), parts.end(resource.functionArn));
      parts.link({ ...line, ...edgeMarks, settings });
      return;
    }
    case "rule":
      addRule(parts, resource, links, marks);
      return;
    case "alarm": {
      const alarm = parts.node(resource.arn, { ...marks, settings });
      for (const { is, to } of links)
        parts.link(
          is === "delivers" ? edge("notifies", alarm, parts.end(to)) : edge("watched-by", parts.end(to), alarm),
        );
      return;
    }
    case "parameter": {
      const arn = arnOfNode({ kind: "parameter", name: resource.path }, here) ?? resource.path;
      const parameter = parts.node(arn, { ...marks, name: resource.path, settings });
      // A bare name links to a queue and to a topic, of which only one need exist.
      const meant = links.filter(({ to }) => links.length === 1 || parts.has(namedByArn(to, here).id));
      for (const { to } of meant) parts.link(edge("named-by", parts.end(to), parameter));
    }
  }
}
