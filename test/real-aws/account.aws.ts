// Runs only through `npm run test:aws`, with the caller's own credentials.
import { IAM } from "@aws-sdk/client-iam";
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { STS } from "@aws-sdk/client-sts";
import { systemClock } from "../../src/base/clock.js";
import { newRole } from "./access-rules.js";
import { realAccountSuite } from "./suite.js";

const { FANOUT_TEST_AWS_ACCOUNT: account, FANOUT_TEST_AWS_OTHER_PROFILE: profile } = process.env;
if (!account)
  throw new Error(
    "Set FANOUT_TEST_AWS_ACCOUNT to the id of the account in which this may create and delete topics, queues and roles.",
  );
// The suite keeps a throwaway history of its own.
delete process.env.FANOUT_STATE;

const clients = (config: object) => ({ sns: new SNS(config), sqs: new SQS(config) });
const accountOf = async (config: object) => (await new STS(config).getCallerIdentity()).Account as string;

realAccountSuite(async () => {
  const caller = await accountOf({});
  if (caller !== account) throw new Error(`These credentials are for the account ${caller}, not ${account}.`);
  const [iam, region] = [new IAM(), await new SNS().config.region()];
  return {
    ...clients({}),
    iam,
    account,
    region,
    clock: systemClock,
    clientsIn: clients,
    async restrictedTo({ Statement }) {
      const { arn } = await newRole({ iam, account }, Statement);
      // A new role cannot be assumed at once.
      await systemClock.sleep(20_000);
      const { Credentials: given } = await new STS().assumeRole({ RoleArn: arn, RoleSessionName: "fanout-test" });
      const { AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, SessionToken: sessionToken } = given ?? {};
      return clients({ credentials: { accessKeyId, secretAccessKey, sessionToken } });
    },
    other: profile ? { ...clients({ profile, region }), account: await accountOf({ profile, region }) } : undefined,
    optInRegion: process.env.FANOUT_TEST_AWS_OPT_IN_REGION,
    httpsEndpoint: process.env.FANOUT_TEST_AWS_HTTPS_ENDPOINT,
  };
});
