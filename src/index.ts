export type { ProjectOptions } from "./api/options.js";
export { FanoutError } from "./errors.js";
export type { Progress } from "./progress.js";
