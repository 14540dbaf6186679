/** The paths that migrations declare: this project's, and those of the projects that `--with` adds. */

import { groupBy } from "../../base/collections.js";
import { keyOf } from "../../kinds/lookup.js";
import { parseArn } from "../../topology/arn.js";
import { judgeReading } from "../../topology/judge.js";
import type { Network } from "../network.js";
import { deliveryOf, type Exit, exitsOf, judged, type Path, type Paths, type Survey } from "./paths.js";

interface DeclaredExit {
  exit: Exit;
  network: Network;
}

function placeless(arn: string): string {
  const { service, name } = parseArn(arn);
  return `${service}:${name}`;
}

export class DeclaredSurvey implements Survey {
  readonly #own: Network;
  readonly #networks: readonly Network[];
  readonly #exits: Map<string, DeclaredExit[]>;
  readonly #paths = new Map<string, Paths>();

  constructor(own: Network, others: readonly Network[] = []) {
    this.#own = own;
    this.#networks = [own, ...others];
    const exits = this.#networks.flatMap((network) => {
      const { resources, scope } = network.topology;
      return [...resources.values()].flatMap((each) => exitsOf(each, scope)).map((exit) => ({ exit, network }));
    });
    this.#exits = groupBy(exits, ({ exit }) => placeless(exit.from));
  }

  async from(arn: string): Promise<Paths> {
    const known = this.#paths.get(arn) ?? { paths: this.#leaving(arn).map((each) => this.#pathOf(each)) };
    this.#paths.set(arn, known);
    return known;
  }

  /** Offline, a project that names no account or region may turn out to share another project's. */
  #leaving(arn: string): DeclaredExit[] {
    const wanted = parseArn(arn);
    return (this.#exits.get(placeless(arn)) ?? []).filter(({ exit, network }) =>
      (["account", "region"] as const).every(
        (part) =>
          parseArn(exit.from)[part] === wanted[part] ||
          (network !== this.#own && (network.assumes(part, exit.from) || this.#own.assumes(part, arn))),
      ),
    );
  }

  #pathOf({ exit, network }: DeclaredExit): Path {
    const { scope, sources } = network.topology;
    const delivery = deliveryOf(exit);
    // No trigger is made unless its function's role may read the queue.
    const judgement = delivery
      ? network.judge(delivery)
      : judgeReading(exit.from, { source: this.#settingsOf(exit.from, network), admitted: true });
    return {
      ...exit,
      ...judged(judgement),
      destination: this.#settingsOf(exit.to, network),
      via: sources.get(keyOf(exit.carrier))?.via,
      ...(network !== this.#own && { other: { app: scope.app, env: scope.env, name: network.nameOf(exit.to) } }),
    };
  }

  #settingsOf(arn: string, first: Network): Path["destination"] {
    return [first, ...this.#networks].find((network) => network.node(arn))?.node(arn)?.fields;
  }
}
