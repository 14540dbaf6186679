// The suite for a real account, on the stand-in, so that it cannot rot unseen.
import { onTestFinished, vi } from "vitest";
import { enforceIam } from "../support/strict/iam-policies.js";
import { startStrictAws } from "../support/strict/index.js";
import { realAccountSuite } from "./suite.js";

realAccountSuite(async () => {
  const aws = await startStrictAws();
  onTestFinished(() => aws.close());
  vi.stubEnv("AWS_ENDPOINT_URL", aws.endpoint);
  const other = "222222222222";
  return {
    ...aws,
    async restrictedTo(policy) {
      enforceIam(aws).assume(policy);
      return aws.productClients();
    },
    other: { ...aws.clientsIn({ account: other }), account: other },
    optInRegion: "eu-south-2",
    httpsEndpoint: "https://user:password@hooks.example.com/in",
  };
});
