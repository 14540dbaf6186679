// The suite for a real account, on the stand-in, so that it cannot rot unseen.
import { onTestFinished, vi } from "vitest";
import { startStrictAws } from "../support/strict/index.js";
import { realAccountSuite } from "./suite.js";

realAccountSuite(async () => {
  const aws = await startStrictAws();
  onTestFinished(() => aws.close());
  vi.stubEnv("AWS_ENDPOINT_URL", aws.endpoint);
  return aws;
});
