/** What long work says while it runs: a step done, a wait and its reason, or a warning. */
export interface Progress {
  kind: "step" | "wait" | "warning";
  message: string;
  done?: number;
  total?: number;
}

export type Report = (progress: Progress) => void;
