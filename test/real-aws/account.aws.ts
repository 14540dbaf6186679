// Runs only through `npm run test:aws`, with the caller's own credentials.
import { SNS } from "@aws-sdk/client-sns";
import { SQS } from "@aws-sdk/client-sqs";
import { systemClock } from "../../src/base/clock.js";
import { realAccountSuite } from "./suite.js";

const account = process.env.FANOUT_TEST_AWS_ACCOUNT;
if (!account)
  throw new Error(
    "Set FANOUT_TEST_AWS_ACCOUNT to the id of the account in which this may create and delete topics and queues.",
  );
// The suite keeps a throwaway history of its own.
delete process.env.FANOUT_STATE;

realAccountSuite(async () => {
  const sns = new SNS();
  return { sns, sqs: new SQS(), account, region: await sns.config.region(), clock: systemClock };
});
