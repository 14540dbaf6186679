import { FanoutError } from "../../base/errors.js";
import { parseObject } from "../../base/json.js";
import type { Outputs } from "../../runtime/outputs.js";

export const OUTPUT_FORMATS = ["json", "env", "ts", "tfvars"] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

const MARK = "Written by `fanout outputs`";

function dotenv({ topics, queues }: Outputs): string[] {
  const owners = new Map<string, string>();
  return Object.entries({ topic: topics, queue: queues }).flatMap(([kind, entries]) =>
    Object.entries(entries).flatMap(([logical, { fifo: _fifo, ...values }]) => {
      const stem = `${logical}_${kind}`.toUpperCase().replace(/\W/g, "_").replace(/^\d/, "_$&");
      const other = owners.get(stem);
      if (other !== undefined) {
        throw new FanoutError("name-collision", `The ${kind}s "${other}" and "${logical}" would both be ${stem}_ARN.`, {
          hint: "Use --format json or --format ts, which keep the names as they are.",
        });
      }
      owners.set(stem, logical);
      return Object.entries(values).map(([field, value]) => `${stem}_${field.toUpperCase()}=${value}`);
    }),
  );
}

/** One variable, so that Terraform has only one to declare. HCL takes JSON as it is, but for the marks of a template. */
function tfvars(json: string): string {
  return `fanout = ${json.replace(/([$%])\{/g, "$1$1{")}`;
}

export function outputsText(outputs: Outputs, format: OutputFormat): string {
  const json = JSON.stringify(outputs, null, 2);
  const notice = `${MARK} for ${outputs.app}/${outputs.env}. Changes are lost when it runs again.`;
  switch (format) {
    case "json":
      return `${json}\n`;
    case "env":
      return `${[`# ${notice}`, ...dotenv(outputs)].join("\n")}\n`;
    case "tfvars":
      return `# ${notice}\n${tfvars(json)}\n`;
    case "ts":
      return `// ${notice}\nexport const outputs = ${json} as const;\n\nexport default outputs;\n`;
  }
}

/** Whether replacing a file with this text loses nothing of the user's. */
export function isOutputsText(text: string): boolean {
  const { app, topics, queues } = parseObject(text);
  return text.trim() === "" || text.includes(MARK) || Boolean(app && topics && queues);
}
