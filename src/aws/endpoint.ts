/** Whether a custom endpoint is AWS, whose changes take time to spread, or an emulator. */

import { FanoutError } from "../base/errors.js";
import type { Report } from "../base/progress.js";

/** Each partition's domain and its dual-stack one, as the SDK lists them. FIPS and VPC endpoints lie below these. */
const AWS_DOMAINS = [
  ...["amazonaws.com", "api.aws"],
  ...["amazonaws.com.cn", "api.amazonwebservices.com.cn"],
  ...["amazonaws.eu", "api.amazonwebservices.eu"],
  ...["c2s.ic.gov", "api.aws.ic.gov"],
  ...["sc2s.sgov.gov", "api.aws.scloud"],
  ...["cloud.adc-e.uk", "api.cloud-aws.adc-e.uk"],
  ...["csp.hci.ic.gov", "api.aws.hci.ic.gov"],
  // Where AWS hosts a customer's own gateway, such as a function's URL.
  "on.aws",
];

export interface EndpointVerdict {
  emulated: boolean;
  /** The host, if nothing but its name says that it is an emulator. */
  guessedFrom?: string;
}

function declaredKind(): string {
  const kind = process.env.FANOUT_ENDPOINT_IS?.trim().toLowerCase() ?? "";
  if (["", "aws", "emulator"].includes(kind)) return kind;
  throw new FanoutError("usage", `FANOUT_ENDPOINT_IS is "${process.env.FANOUT_ENDPOINT_IS}".`, {
    hint: "Give aws for a tunnel or gateway that leads to AWS, or else emulator.",
  });
}

/** No setting makes an emulator of one of AWS's own hosts. */
export function judgeEndpoint(endpoint: string | undefined): EndpointVerdict {
  const declared = declaredKind();
  if (!endpoint) return { emulated: false };
  if (!/^\s*https?:\/\//i.test(endpoint) || !URL.canParse(endpoint)) {
    throw new FanoutError("aws-unreachable", "The custom endpoint is not an http:// or https:// URL.", {
      hint: "Correct AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_SQS or the profile's endpoint_url.",
    });
  }
  const { host, hostname } = new URL(endpoint);
  const isAwsHost = AWS_DOMAINS.some((domain) => hostname.replace(/\.$/, "").endsWith(`.${domain}`));
  if (isAwsHost || declared === "aws") return { emulated: false };
  return declared === "emulator" ? { emulated: true } : { emulated: true, guessedFrom: host };
}

/** On AWS, waits surround a removal, and a change to the policies that admit, filter or redirect messages. */
function reliesOnWaits(action: string, input: object): boolean {
  if (/:(Delete(?!Message|Topic)|Remove|Unsubscribe)/.test(action)) return true;
  const { Attributes = {}, AttributeName = "" } = input as { Attributes?: object; AttributeName?: string };
  const changed = /:Set(Queue|Subscription)Attributes$/.test(action) ? [AttributeName, ...Object.keys(Attributes)] : [];
  return changed.some((name) => /^(Filter|Redrive)?Policy$/.test(name));
}

/** Watches the calls, and warns before the first one that the waits would have made safe. */
export function warnOfSkippedWaits(host: string, report: Report): (action: string, input: object) => void {
  let hasWarned = false;
  return (action, input) => {
    if (hasWarned || !reliesOnWaits(action, input)) return;
    hasWarned = true;
    report({
      kind: "warning",
      message:
        `${host} is taken for an emulator, so the safety waits are off. If it leads to AWS, messages can be lost: ` +
        "set FANOUT_ENDPOINT_IS=aws. Otherwise FANOUT_ENDPOINT_IS=emulator silences this.",
    });
  };
}
