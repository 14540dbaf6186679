/** An application can load both our ES module and our CommonJS build, and instanceof would tell them apart. */
const BRAND = Symbol.for("fanout-migrate.BusinessError");

/** Thrown by a handler when trying again cannot help. The message is recorded and acknowledged. */
export class BusinessError extends Error {
  override name = "BusinessError";
  readonly details: Record<string, unknown>;

  constructor(message: string, options: { details?: Record<string, unknown>; cause?: unknown } = {}) {
    super(message, "cause" in options ? { cause: options.cause } : undefined);
    this.details = options.details ?? {};
    Object.defineProperty(this, BRAND, { value: true });
  }
}

export type Result = { outcome: "processed" | "duplicate" } | { outcome: "business-error"; error: BusinessError };

/** Any other error passes through. */
export async function resultOf(work: () => unknown): Promise<Result> {
  try {
    await work();
    return { outcome: "processed" };
  } catch (error) {
    if (BRAND in Object(error)) return { outcome: "business-error", error: error as BusinessError };
    throw error;
  }
}
