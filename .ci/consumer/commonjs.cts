// An application in CommonJS, compiled and run against the installed package.
import { throws } from "node:assert/strict";
import { createPublisher } from "fanout-migrate/runtime";

// @ts-expect-error the outputs are missing
throws(() => createPublisher({ fake: true }), { code: "invalid-option" });
