/** In the sandbox, the driver of every kind whose service it does not serve. What such a kind names is taken to exist. */

import type { Connection } from "../aws/connection.js";
import { unreachableError } from "../aws/errors.js";
import { FanoutError, hasCode, messageOf } from "../base/errors.js";
import { parseObject } from "../base/json.js";
import { effective } from "../topology/compare.js";
import { type Address, patched, type Resource } from "../topology/resource.js";
import type { Driver } from "./kind.js";
import { describe, keyOf, linksOf, rulesOf } from "./lookup.js";

/** The kinds that live in SNS, SQS and IAM. */
const SERVED: readonly Address["kind"][] = ["topic", "queue", "subscription", "permission", "grant"];
const ANSWER_MS = 30_000;

export interface SandboxAddress {
  endpoint: string;
  credentials: { accessKeyId: string };
}

export function isServedBySandbox(kind: Address["kind"]): boolean {
  return SERVED.includes(kind);
}

async function post({ endpoint, credentials }: SandboxAddress, action: string, input: object): Promise<Resource[]> {
  const headers = { "x-amz-target": action, authorization: `Credential=${credentials.accessKeyId}` };
  const request = { method: "POST", headers, body: JSON.stringify(input), signal: AbortSignal.timeout(ANSWER_MS) };
  const response = await fetch(endpoint, request).catch((cause: unknown) => {
    throw unreachableError(endpoint, messageOf(cause), cause);
  });
  const { resources = [], message } = parseObject(await response.text());
  if (response.ok) return resources as unknown as Resource[];
  if (response.status !== 400) throw unreachableError(endpoint, String(message));
  throw new FanoutError("aws-rejected", `The sandbox at ${endpoint} keeps only topics, queues and grants.`, {
    hint: "An older release is serving it. Stop `fanout sandbox`, and start it again.",
  });
}

export function sandboxedDriver(kind: Address["kind"], aws: Connection, sandbox: SandboxAddress): Driver {
  async function call(action: string, input: { key?: string; resource?: Resource }): Promise<Resource[]> {
    await aws.calls.check();
    return post(sandbox, action, { kind, ...input });
  }
  async function stored(address: Address): Promise<Resource | undefined> {
    return (await call("GetAttachment", { key: keyOf(address) }))[0];
  }
  async function put({ forgotten: _forgotten, ...resource }: Resource): Promise<undefined> {
    const fields = effective(rulesOf(resource).settings, resource.fields);
    await call("PutAttachment", { key: keyOf(resource), resource: { ...resource, fields } });
  }
  return {
    async read(address) {
      const resource = await stored(address);
      return resource && { fields: resource.fields };
    },
    create: put,
    async update(resource, patch) {
      const before = await stored(resource);
      if (!before) throw new FanoutError("not-found", `The sandbox has no ${describe(resource, aws)}.`);
      await put({ ...before, fields: patched(before.fields, patch) });
    },
    async delete(resource) {
      await call("DeleteAttachment", { key: keyOf(resource) });
      return undefined;
    },
    async attachedTo(resource) {
      const all = await call("ListAttachments", {}).catch((error: unknown) => {
        // An older release serves only a folder that holds none.
        if (hasCode(error, "aws-rejected")) return [];
        throw error;
      });
      const attached = all.filter((each) => linksOf(each, aws).some(({ to }) => to === keyOf(resource)));
      return attached.map(({ fields: _fields, ...address }) => ({ address }));
    },
  };
}
