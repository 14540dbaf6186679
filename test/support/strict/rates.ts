import { pluginOf } from "./services.js";
import type { Context } from "./world.js";

function regionalRate(region: string) {
  if (region === "us-east-1") return 3000;
  if (/^(us-west-2|eu-west-1)$/.test(region)) return 900;
  return /^(us-east-2|us-west-1|eu-central-1|ap-south-1|ap-(northeast|southeast)-[12])$/.test(region) ? 150 : 30;
}

/** Calls a second, for each action in an account and region. */
function rateOf({ service, action, region }: Context) {
  if (service === "sqs") return action.includes("Tag") || action === "UntagQueue" ? 30 : Infinity;
  if (service !== "sns" || action.startsWith("Publish")) return Infinity;
  if (action.endsWith("Resource")) return 10;
  if (action.startsWith("List")) return 30;
  return /^(Un)?subscribe$/i.test(action) ? 100 : regionalRate(region);
}

/** Returns a function that says whether a call fits into the last second. */
export function rateLimiter() {
  const windows = new Map<string, number[]>();
  return (context: Context) => {
    const limit = pluginOf(context.service)?.rateOf?.(context.action) ?? rateOf(context);
    const { rate, pool } = typeof limit === "number" ? { rate: limit, pool: context.action } : limit;
    if (rate === Infinity) return true;
    const key = `${context.region} ${context.service} ${pool}`;
    const now = context.world.clock.now();
    const recent = (windows.get(key) ?? []).filter((time) => time > now - 1000);
    windows.set(key, recent);
    if (recent.length >= rate) return false;
    recent.push(now);
    return true;
  };
}
