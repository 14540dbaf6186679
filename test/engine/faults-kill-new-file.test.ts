import { appAt } from "../support/fault-matrix.js";
import { killMatrix } from "../support/kill-matrix.js";

const untouched = { audit: ["audited"], theirs: ["theirs"] };

killMatrix("applies a new file", {
  prepare: () => appAt("1"),
  run: (app, options) => app.migrate({ settleSeconds: 60, ...options }),
  messages: {
    before: { old: ["one", "two"], "old-dlq": ["dead"], ...untouched },
    after: { new: ["one", "two"], "new-dlq": ["dead"], ...untouched },
  },
});
