import type { Clock } from "../base/clock.js";

const SNS_CONTROL_RATES: [RegExp, number][] = [
  [/^us-east-1$/, 3000],
  [/^(us-west-2|eu-west-1)$/, 900],
  [/^(us-east-2|us-west-1|eu-central-1|ap-south-1|ap-southeast-[12]|ap-northeast-[12])$/, 150],
];

/** AWS's calls per second for one action, account and region. Where it publishes none, only throttling slows us. */
export function rateOf(action: string, region: string): number {
  if (/^sns:(Subscribe|Unsubscribe)$/.test(action)) return 100;
  // EventBridge allows 50 for all its calls together, and a rule's write or read is at most five of them.
  if (action.startsWith("events:")) return 10;
  if (/^sns:.*(Tag|Untag)/.test(action)) return 10;
  if (/^sns:List|^sqs:.*(Tag|Untag)/.test(action)) return 30;
  if (/^sns:(Create|Delete|Get|Set)/.test(action))
    return SNS_CONTROL_RATES.find(([names]) => names.test(region))?.[1] ?? 30;
  if (/^(cloudwatch:(PutMetricAlarm|DeleteAlarms)|ssm:(Put|Delete)Parameter)$/.test(action)) return 3;
  if (/^(cloudwatch|ssm):/.test(action)) return 9;
  return action.startsWith("lambda:") ? 15 : Infinity;
}

/** The actions that share one rate have one name. Lambda counts most of its calls together (Lambda guide, on quotas). */
export function poolOf(action: string): string {
  return action.startsWith("lambda:") && action !== "lambda:GetPolicy" ? "lambda" : action;
}

/** Slightly over a second, since calls reach AWS less evenly than they leave. */
const WINDOW_MS = 1050;
const FIRST_THROTTLED_RATE = 100;

/** Lets at most `rate` calls start in any window. Throttling halves the rate, and success wins it back. */
export class Pace {
  readonly #clock: Clock;
  readonly #ceiling: number;
  #rate: number;
  #starts: number[] = [];
  #slowedAt = -Infinity;
  #queue: Promise<void> = Promise.resolve();

  constructor(rate: number, clock: Clock) {
    this.#clock = clock;
    this.#ceiling = rate;
    this.#rate = rate;
  }

  turn(): Promise<void> {
    if (this.#rate === Infinity) return Promise.resolve();
    this.#queue = this.#queue.then(async () => {
      const wait = (this.#starts.at(-Math.floor(this.#rate)) ?? -Infinity) + WINDOW_MS - this.#clock.now();
      if (wait > 0) await this.#clock.sleep(Math.min(wait, WINDOW_MS));
      const now = this.#clock.now();
      while ((this.#starts[0] ?? now) < now - WINDOW_MS) this.#starts.shift();
      this.#starts.push(now);
    });
    return this.#queue;
  }

  throttled(): void {
    // The calls of one burst are throttled together, and count as one sign.
    if (this.#clock.now() - this.#slowedAt < WINDOW_MS) return;
    this.#slowedAt = this.#clock.now();
    this.#rate = Math.max(1, Math.min(this.#rate / 2, FIRST_THROTTLED_RATE));
  }

  succeeded(): void {
    this.#rate = Math.min(this.#ceiling, this.#rate + 0.1);
  }
}
