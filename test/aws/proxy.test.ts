import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { DynamoDBClient, ListTablesCommand } from "@aws-sdk/client-dynamodb";
import { ListTopicsCommand } from "@aws-sdk/client-sns";
import { ListQueuesCommand } from "@aws-sdk/client-sqs";
import { expect, test } from "vitest";
import { proxyFor } from "../../src/aws/proxy.js";
import { openStore } from "../../src/state/open.js";
import { KEY } from "../state/data.js";
import { tempProject } from "../support/project.js";
import { serverUrl } from "../support/servers.js";
import { connected, setEnv, startProxy, startSignIn, useProfile } from "./support.js";

const ROLE = "role_arn=arn:aws:iam::111111111111:role/deploy";

test.each([
  ["", true],
  ["*", false],
  ["localhost, *", false],
  ["example.test", false],
  [".example.test", false],
  ["*.EXAMPLE.test", false],
  ["other.test, sqs.example.test:443,", false],
  ["sqs.example.test:8443", true],
  ["ample.test", true],
])("with NO_PROXY=%j, a proxy is used: %s", (NO_PROXY, isUsed) => {
  setEnv({ NO_PROXY, HTTPS_PROXY: "127.0.0.1:1" });
  expect(proxyFor({ protocol: "https:", hostname: "sqs.example.test" })?.url.href).toBe(
    isUsed ? "http://127.0.0.1:1/" : undefined,
  );
});

test("each scheme has its own variable, and lower case wins", () => {
  setEnv({ HTTPS_PROXY: "127.0.0.1:1", https_proxy: "127.0.0.1:2", ALL_PROXY: "127.0.0.1:3" });
  expect(proxyFor({ protocol: "https:", hostname: "localhost" }).name).toBe("the proxy 127.0.0.1:2 in https_proxy");
  expect(proxyFor({ protocol: "http:", hostname: "localhost" })).toBeUndefined();
});

test("every client goes through the proxy, and so does assuming a role", async () => {
  const target = await startSignIn();
  const proxy = await startProxy(target.port, "me:100%");
  useProfile(`${ROLE}\nsource_profile=base`);
  setEnv({ http_proxy: `http://me:100%@${proxy.host}` });
  const { aws } = await connected();
  await aws.sqs().send(new ListQueuesCommand());
  await aws.sqs().send(new ListQueuesCommand());
  await aws.sns("eu-west-1").send(new ListTopicsCommand());
  await aws.client("dynamodb", DynamoDBClient).send(new ListTablesCommand());
  const store = await openStore("dynamodb:state", KEY, { root: ".", dynamodb: () => aws.config });
  await store.currentLock();
  await store.close();
  expect(target.actions().join()).toBe(
    "AssumeRole,GetCallerIdentity,ListQueues,ListQueues,ListTopics,ListTables,GetItem",
  );
  expect(proxy.seen).toEqual(target.calls.map(() => `POST ${target.endpoint}/`));
});

test.each(["SSO", "OIDC"])("credentials from %s come through the proxy", async (source) => {
  const target = await startSignIn();
  const proxy = await startProxy(target.port);
  const cache = `.aws/sso/cache/${createHash("sha1").update(target.endpoint).digest("hex")}.json`;
  useProfile(
    source === "SSO"
      ? `sso_start_url=${target.endpoint}\nsso_region=us-east-1\nsso_account_id=111111111111\nsso_role_name=r`
      : `${ROLE}\nweb_identity_token_file=${tempProject({ token: "t" }).root}/token`,
    { [cache]: { accessToken: "t", expiresAt: "2999-01-01T00:00:00Z" } },
  );
  setEnv({ HTTP_PROXY: proxy.host });
  await connected();
  expect([target.calls.length, proxy.seen.length]).toEqual([2, 2]);
});

test("NO_PROXY and the sandbox bypass it", async () => {
  const target = await startSignIn();
  const proxy = await startProxy(target.port);
  setEnv({ HTTP_PROXY: proxy.host });
  const sandbox = { endpoint: target.endpoint, credentials: { accessKeyId: "a", secretAccessKey: "b" } };
  await (await connected({ sandbox })).aws.sqs().send(new ListQueuesCommand());
  setEnv({ NO_PROXY: "127.0.0.1" });
  await connected();
  expect([target.calls.length, proxy.seen.length]).toEqual([3, 0]);
});

test.each([
  ["http", "http://me:hunter2@PROXY", /wants a valid user and password.*through the proxy .* in HTTP_PROXY/],
  ["https", "http://me:hunter2@PROXY", /wants a valid user and password.*through the proxy .* in HTTPS_PROXY/],
  ["https", "http://me:hunter2@127.0.0.1:1", /ECONNREFUSED.*through the proxy 127.0.0.1:1 in HTTPS_PROXY/],
  ["https", "socks5://me:hunter2@PROXY", /HTTPS_PROXY is not the URL/],
  ["http", "http://127.0.0.1:1/hunter2@PROXY", /HTTP_PROXY is not the URL/],
])("an %s endpoint with the proxy %s fails by naming the variable", async (scheme, url, message) => {
  const target = await startSignIn();
  const proxy = await startProxy(target.port, "me:right");
  setEnv({
    AWS_ENDPOINT_URL: `${scheme}://127.0.0.1:${target.port}`,
    [`${scheme.toUpperCase()}_PROXY`]: url.replace("PROXY", proxy.host),
  });
  const error = await connected().catch((error) => error);
  expect(error.message).toMatch(message);
  expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
  expect(target.calls).toEqual([]);
});

const certificates = serverUrl("certificates");

test.runIf(certificates)("the executable tunnels TLS, and says how to trust a private root", async () => {
  const [key, cert] = ["key", "pem"].map((type) => readFileSync(`${certificates}/server.${type}`));
  const target = await startSignIn({}, { key, cert });
  const proxy = await startProxy(target.port);
  const project = tempProject({}, { HTTPS_PROXY: proxy.host });
  expect((await project.run("list", "queues", "--all")).stderr).toContain("NODE_EXTRA_CA_CERTS");
  project.env.NODE_EXTRA_CA_CERTS = `${certificates}/root.pem`;
  expect(await project.run("list", "queues", "--all")).toMatchObject({ exitCode: 0 });
  expect(target.actions()).toContain("ListQueues");
  expect(new Set(proxy.seen)).toEqual(new Set([`CONNECT localhost:${target.port}`]));
});

test.runIf(certificates).each([true, false])("AWS_CA_BUNDLE is trusted (through a proxy: %s)", async (isProxied) => {
  const [key, cert] = ["key", "pem"].map((type) => readFileSync(`${certificates}/server.${type}`));
  const target = await startSignIn({}, { key, cert });
  const proxy = await startProxy(target.port);
  setEnv({ HTTPS_PROXY: isProxied ? proxy.host : "" });
  await expect(connected()).rejects.toMatchObject({ hint: expect.stringContaining("AWS_CA_BUNDLE") });
  setEnv({ AWS_CA_BUNDLE: `${certificates}/root.pem` });
  const { aws, warnings } = await connected();
  await aws.sqs().send(new ListQueuesCommand());
  expect([target.actions().at(-1), proxy.seen.length > 0, warnings]).toEqual(["ListQueues", isProxied, []]);
});

test.each(["missing.pem", "notes.txt"])("an AWS_CA_BUNDLE of %s warns, and stops nothing", async (file) => {
  await startSignIn();
  setEnv({ AWS_CA_BUNDLE: `${tempProject({ "notes.txt": "hello" }).root}/${file}` });
  expect((await connected()).warnings).toEqual([expect.stringContaining("AWS_CA_BUNDLE")]);
});
