import { type Command, Option } from "commander";
import { action, command } from "../command.js";

interface Flags {
  readOnly?: boolean;
  operate?: boolean;
  anyName?: boolean;
  role?: string;
}

export function iamCommand(): Command {
  return command("iam", "Print the least IAM policy that running Fanout needs", [
    "fanout iam --env production > deploy.json     migrate, rollback, repair and baseline",
    "fanout iam --env production --read-only       plan, status, drift, list, outputs, import and graph --live",
    "fanout iam --env production --operate         dlq and publish",
    "fanout iam --env 'pr-*' --any-name            every preview, whatever its migrations create",
  ])
    .option("--read-only", "only what reads")
    .addOption(new Option("--operate", "what reads, and what handles messages").conflicts("readOnly"))
    .option("--any-name", "allow every name that `naming` can give here, so that new migrations need no new policy")
    .option(
      "--role <name>",
      "the role, or the user's ARN, that will hold the policy, to let it run plan --check-permissions",
    )
    .action(
      action<Flags>(async ({ flags: { readOnly, operate, anyName, role }, options, show }) => {
        const { iam } = await import("../../api/iam.js");
        const access = readOnly ? "read-only" : operate ? "operate" : "deploy";
        show(await iam({ ...options, access, anyName, role }), (policy) => JSON.stringify(policy, null, 2));
      }),
    );
}
