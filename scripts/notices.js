import { readdirSync, readFileSync } from "node:fs";

const read = (file) => readFileSync(file, "utf8").replaceAll("\r\n", "\n").trim();

/** The folders of the packages with code in an esbuild output. */
function bundledPackages({ outputs }) {
  const files = Object.values(outputs).flatMap(({ inputs }) => Object.keys(inputs));
  return new Set(files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []));
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(read(`${folder}/package.json`));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file));
  if (!license && files.length === 0) throw new Error(`${name} is bundled, and states no licence`);
  const text = files.map((file) => read(`${folder}/${file}`)).join("\n\n");
  return { title: `${name} ${version}${license ? ` (${license})` : ""}`, text };
}

/** The licences of everything that the bundle holds, and of the extras. Packages with the same text share it. */
export function thirdPartyNotices(metafile, extras) {
  const notices = [
    ...[...bundledPackages(metafile)].sort().map(noticeOf),
    ...extras.map(({ title, file }) => ({ title, text: read(file) })),
  ];
  const titlesByText = new Map();
  for (const { title, text } of notices) titlesByText.set(text, new Set(titlesByText.get(text)).add(title));
  const sections = [...titlesByText].map(([text, titles]) => {
    return `${[...titles].join("\n")}\n\n${text || "Published under the licence named above, without its text."}`;
  });
  const heading = "fanout-migrate includes the following software and fonts, each under its own licence.";
  return `${[heading, ...sections].join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}
