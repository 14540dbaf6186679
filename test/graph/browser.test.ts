import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type GraphOptions, renderGraph } from "../../src/api/graph.js";
import { toHtml } from "../../src/graph/html.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { HOSTILE, HOSTILE_MIGRATION, offline } from "./support.js";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find(existsSync);
if (!executablePath && process.env.FANOUT_TEST_REQUIRE_SERVERS) throw new Error("chromium is not on PATH");

describe.skipIf(!executablePath)("in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => {
    const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"];
    browser = await chromium.launch({ executablePath, args: quiet.map((feature) => `--disable-${feature}`) });
  });
  afterAll(() => browser.close());

  /** The test fails if the page reports an error or asks for anything beyond itself. */
  async function open(source: GraphOptions | string, format: "html" | "svg" = "html") {
    const content = typeof source === "string" ? source : await renderGraph({ ...source, format });
    const { root } = tempProject({ [`graph.${format}`]: content });
    const url = pathToFileURL(join(root, `graph.${format}`)).href;
    const page = await browser.newPage({ offline: true });
    const trouble: string[] = [];
    page.on("pageerror", ({ message }) => trouble.push(message));
    page.on("console", (message) => trouble.push(message.text()));
    page.on("request", (request) => request.url() !== url && trouble.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(trouble).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  test("a click shows the settings, and the migration that set each", async () => {
    const page = await open({ cwd: REPOSITORY });
    await page.click("#queue_dev_billing");
    const setting = (name: string) => page.locator(`dt:text-is("${name}") + dd`).textContent();
    expect(await setting("visibilityTimeout")).toBe("5mset by 20260309090000_refunds");
    expect(await setting("redrivePolicy")).toContain("set by 20260105090000_orders");
    expect(await page.locator(".node:not(.dim)").count()).toBe(4);

    await page.click("#earlier");
    expect(await setting("visibilityTimeout")).toBe("2mset by 20260105090000_orders");
    await page.keyboard.press("Escape");
    expect(await page.isVisible("#panel")).toBe(false);
  });

  test("stepping shows each version as it was", async () => {
    const route = { topic: "orders", queue: "billing" };
    const { options } = offline(
      [{ createTopic: "orders" }, { createQueue: "old" }],
      [{ createQueue: "billing" }, { subscribe: { ...route, filterPolicy: { type: ["a_rather_long_name"] } } }],
      [{ deleteQueue: "old" }, { updateSubscription: { ...route, filterPolicy: null } }],
    );
    const page = await open(options);
    const shown = () => page.locator(".node:visible text:first-of-type").allTextContents();
    expect(await shown()).toEqual(["orders", "billing", "every message"]);
    await page.keyboard.press("ArrowLeft");
    expect(await shown()).toEqual(["orders", "old", "billing", "type = a_rather_long_name"]);
    await page.fill("#step", "0");
    expect(await shown()).toEqual(["orders", "old"]);
    expect(await page.textContent("#version")).toContain("1 of 3 · 1_step");
  });

  test("it pans, zooms and searches", async () => {
    const page = await open({ cwd: REPOSITORY });
    const frame = async () => (await page.locator("#queue_dev_emails").boundingBox()) ?? expect.unreachable();
    const start = await frame();
    await page.mouse.move(300, 100);
    await page.mouse.down();
    await page.mouse.move(350, 130, { steps: 3 });
    await page.mouse.up();
    expect((await frame()).x).toBeCloseTo(start.x + 50, 0);
    await page.mouse.wheel(0, -300);
    await expect.poll(async () => (await frame()).width).toBeGreaterThan(start.width * 1.5);
    await page.click("#fit");
    expect(await frame()).toEqual(start);

    await page.fill("#search", "FINANCE");
    expect(await page.locator(".node:not(.dim) text:first-of-type").allTextContents()).toEqual([
      "dev-billing",
      "dev-billing-dlq",
    ]);
    await page.keyboard.press("Enter");
    expect(await page.textContent("#panel h2")).toBe("dev-billing");
  });

  test("hostile text in the page stays text", async () => {
    const update = { updateSubscription: { topic: "orders", queue: "billing", rawMessageDelivery: true } };
    const page = await open(offline(HOSTILE_MIGRATION, [update]).options);
    await page.click("#earlier");
    await page.click("#topic_orders");
    expect(await page.textContent("#panel")).toContain(HOSTILE[1]);
    expect(await page.textContent("#version")).toContain(HOSTILE.slice(0, 5).join(" "));
    expect(await page.textContent("#topic_orders_to_queue_billing")).toContain(HOSTILE[2]);
    expect(await page.locator("script, img").count()).toBe(2);
  });

  test("a live page shows hostile tags as text, and has no versions", async () => {
    // AWS refuses such tags, but an emulator need not.
    const [, owner = "", note = ""] = HOSTILE;
    const node = {
      id: "queue:stray",
      kind: "queue",
      name: "stray",
      owner,
      settings: { [`tags.${note}`]: note },
    } as const;
    const page = await open(await toHtml({ title: owner, nodes: [node], edges: [] }));
    await page.click("#queue_stray");
    expect(await page.textContent("#panel")).toContain(note);
    expect(await page.textContent("svg")).toContain(owner);
    expect(await page.isVisible("#versions")).toBe(false);
  });

  test("the SVG is well-formed with hostile text, and follows a dark theme", async () => {
    const page = await open(offline(HOSTILE_MIGRATION).options, "svg");
    expect(await page.locator("parsererror, script, img").count()).toBe(0);
    expect(await page.locator("text").allTextContents()).toContain(`k1 = "${HOSTILE[1]}"`);
    const paper = () => page.evaluate('getComputedStyle(document.querySelector("rect")).fill');
    expect(await paper()).toBe("rgb(255, 255, 255)");
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await paper()).toBe("rgb(13, 17, 23)");
  });
});
