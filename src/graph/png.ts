import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { initWasm, Resvg } from "@resvg/resvg-wasm";
import { FanoutError } from "../base/errors.js";
import { nearestHolding } from "../scaffold/templates.js";

const FONTS = "dist/fonts";
/** Twice the size is sharp on a dense screen. A large graph gets less, to stay within memory and what viewers open. */
const ZOOM = 2;
const MOST_PIXELS = 32_000_000;
const LONGEST_SIDE = 32_000;
/** Below this the smallest text cannot be read. */
const LEAST_ZOOM = 0.5;

let loading: Promise<void> | undefined;

/** Without a font, resvg silently draws no text. */
function fonts(): Uint8Array[] {
  const root = nearestHolding(dirname(fileURLToPath(import.meta.url)), FONTS);
  if (root) return ["Regular", "Bold"].map((weight) => readFileSync(join(root, FONTS, `Arimo-${weight}.ttf`)));
  throw new FanoutError("broken-install", `The package lacks ${FONTS}.`, { hint: "Install fanout-migrate again." });
}

function zoomFor(svg: string): number {
  const [, ...sides] = /width="(\d+)" height="(\d+)"/.exec(svg) ?? [];
  const [width = 1, height = 1] = sides.map(Number);
  const zoom = Math.min(ZOOM, Math.sqrt(MOST_PIXELS / (width * height)), LONGEST_SIDE / Math.max(width, height));
  if (zoom >= LEAST_ZOOM) return zoom;
  throw new FanoutError("graph-too-large", "The graph is too large for a PNG that could be read.", {
    hint: "Draw a part of it with --focus, all of it with --overview, or use svg or html.",
  });
}

export async function toPng(svg: string): Promise<Uint8Array> {
  const fitTo = { mode: "zoom", value: zoomFor(svg) } as const;
  loading ??= initWasm(readFileSync(createRequire(import.meta.url).resolve("@resvg/resvg-wasm/index_bg.wasm")));
  await loading;
  const renderer = new Resvg(svg, { fitTo, font: { fontBuffers: fonts(), defaultFontFamily: "Arimo" } });
  const image = renderer.render();
  try {
    return image.asPng();
  } finally {
    image.free();
    renderer.free();
  }
}
