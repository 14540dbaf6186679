/** The region and the credentials. The SDK's chain decides, and a warning says where the AWS CLI's would differ. */

import { STSClient, type STSClientConfig } from "@aws-sdk/client-sts";
import { defaultProvider } from "@aws-sdk/credential-provider-node";
import { FanoutError } from "../base/errors.js";
import type { Report } from "../base/progress.js";

export type AskMfaCode = (device: string) => Promise<string>;

type Chain = ReturnType<typeof defaultProvider>;

/** AWS_DEFAULT_REGION comes last. A history belongs to its region, so the variable must not move one that works. */
export async function chooseRegion(named: string | undefined, report: Report): Promise<string> {
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const fallback = named || AWS_REGION ? undefined : AWS_DEFAULT_REGION;
  const resolve = async (region?: string): Promise<string> => new STSClient(region ? { region } : {}).config.region();
  try {
    const region = await resolve(named).catch((error: unknown) =>
      fallback ? resolve(fallback) : Promise.reject(error),
    );
    if (fallback && fallback !== region) {
      const message =
        `Using the region ${region}, from the profile or the instance. The AWS CLI would use ${fallback}, ` +
        "from AWS_DEFAULT_REGION. To choose, set AWS_REGION, or `region` in fanout.yml.";
      report({ kind: "warning", message });
    }
    return region;
  } catch (cause) {
    const hint = "Set AWS_REGION, or `region` for this environment in fanout.yml. To work without AWS, add --sandbox.";
    throw new FanoutError("no-region", "No valid AWS region is set.", { hint, cause });
  }
}

function differenceFromCli(): string | undefined {
  const { AWS_PROFILE, AWS_DEFAULT_PROFILE = "", AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env;
  const hasKeys = AWS_ACCESS_KEY_ID && AWS_SECRET_ACCESS_KEY;
  if (AWS_PROFILE && hasKeys) {
    return `Using the profile ${AWS_PROFILE}, from AWS_PROFILE. The AWS CLI would use AWS_ACCESS_KEY_ID. Unset one of them.`;
  }
  if (AWS_PROFILE || ["", "default"].includes(AWS_DEFAULT_PROFILE)) return undefined;
  return `The AWS CLI would use the profile ${AWS_DEFAULT_PROFILE}, from AWS_DEFAULT_PROFILE. For Fanout, set AWS_PROFILE.`;
}

function cannotAsk(device: string): never {
  throw new FanoutError(
    "no-credentials",
    `The profile's mfa_serial needs a code from ${device}, and there is no terminal to ask at.`,
    {
      hint:
        "Run the command at a terminal, with CI unset, or choose a profile without mfa_serial. Or sign in first: " +
        'eval "$(aws configure export-credentials --format env)" && unset AWS_PROFILE',
    },
  );
}

/** AWS takes a code only once, so a command's later connections share the chain that it unlocked. */
const unlocked = new WeakMap<AskMfaCode, Chain>();

const ignore = (): void => {};
/** Without a logger, the chain prints its own warnings. */
const SILENT = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** The SDK's chain, with its own calls to STS and SSO sent the same way as those of the client that it serves. */
export function credentialChain(
  ask: AskMfaCode | undefined,
  report: Report,
): NonNullable<STSClientConfig["credentialDefaultProvider"]> {
  const difference = differenceFromCli();
  if (difference) report({ kind: "warning", message: difference });
  return (client: Required<Pick<STSClientConfig, "requestHandler">>) => {
    const chain: Chain = defaultProvider({
      ...client,
      logger: SILENT,
      clientConfig: { requestHandler: client.requestHandler },
      async mfaCodeProvider(device) {
        if (!ask) return cannotAsk(device);
        unlocked.set(ask, chain);
        return ask(device);
      },
    });
    return (ask && unlocked.get(ask)) ?? chain;
  };
}
