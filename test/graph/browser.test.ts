import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { type GraphOptions, graph, renderGraph } from "../../src/api/graph.js";
import { trace } from "../../src/api/trace.js";
import { toHtml } from "../../src/graph/html.js";
import { REPOSITORY, tempProject } from "../support/project.js";
import { largeEstate, largeMigrations } from "./estate.js";
import { HOSTILE, HOSTILE_MIGRATION, offline } from "./support.js";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .map((folder) => join(folder, "chromium"))
  .find(existsSync);
if (!executablePath && process.env.FANOUT_TEST_REQUIRE_SERVERS) throw new Error("chromium is not on PATH");

const DESK = { viewport: { width: 1280, height: 800 } };
const PHONE = { viewport: { width: 390, height: 780 }, hasTouch: true, isMobile: true };

const box = (page, id) => page.locator(`.box[data-id="${id}"]`);
const listed = (page, name) => page.getByRole("region", { name, exact: true }).getByRole("listitem");
const links = (page, name) => listed(page, name).locator("> a");
const heading = (page, text) => expect.poll(() => page.textContent("#heading")).toBe(text);

/** The ids of the boxes that are whole in the viewport, under nothing else, and named in letters of 8 px or more. */
function legible(page, selector = ".box") {
  return page.$$eval(selector, (boxes) =>
    boxes.flatMap((each) => {
      const { left, right, top, bottom, height } = each.getBoundingClientRect();
      const sides = [
        [left + 2, top + height / 2],
        [right - 2, top + height / 2],
        [(left + right) / 2, top + 2],
        [(left + right) / 2, bottom - 2],
      ];
      const isClear = sides.every(([x, y]) => each.contains(document.elementFromPoint(x, y)));
      const size = (Number.parseFloat(getComputedStyle(each.firstChild).fontSize) * height) / each.offsetHeight;
      return isClear && size >= 8 ? each.dataset.id : [];
    }),
  );
}

async function expectInView(locator) {
  const { x, y, width, height } = await locator.boundingBox();
  const screen = locator.page().viewportSize();
  expect([x >= 0, y >= 0, x + width <= screen.width, y + height <= screen.height]).not.toContain(false);
}

describe.skipIf(!executablePath)("in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => {
    const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"];
    browser = await chromium.launch({ executablePath, args: quiet.map((feature) => `--disable-${feature}`) });
  });
  afterAll(() => browser.close());

  /** The test fails if the page reports an error or asks for anything beyond itself. */
  async function open(source: GraphOptions | string, { format = "html", hash = "", ...device } = {}) {
    const content = typeof source === "string" ? source : await renderGraph({ ...source, format });
    const { root } = tempProject({ [`graph.${format}`]: content });
    const url = pathToFileURL(join(root, `graph.${format}`)).href;
    const page = await browser.newPage({ offline: true, viewport: DESK.viewport, ...device });
    const trouble: string[] = [];
    page.on("pageerror", ({ message }) => trouble.push(message));
    page.on("console", (message) => trouble.push(message.text()));
    page.on("request", (request) => !request.url().startsWith(url) && trouble.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(trouble).toEqual([]);
    });
    await page.goto(url + hash);
    return page;
  }

  let large: string;
  const openLarge = async (device) => {
    large ??= await renderGraph({ ...largeEstate().options, format: "html" });
    return open(large, device);
  };

  describe.each([
    ["at 1280 px", DESK, 25],
    ["at 390 px", PHONE, 12],
  ])("a large estate %s", (_, device, boxesInView) => {
    test("opens legibly, and answers what feeds a queue, also after a reload", async () => {
      const page = await openLarge(device);
      expect((await legible(page)).length).toBeGreaterThan(boxesInView);
      expect(await page.locator(".box").count()).toBe(110);
      expect(await box(page, "queue:billing-1").getAttribute("aria-label")).toBe(
        "billing-1, queue, ↳ dead letters, 1 more route",
      );

      await page.fill("#search", "QUEUE billing-0");
      await page.keyboard.press("Enter");
      await heading(page, "billing-0");
      await page.reload();
      const feeders = ["orders-0", "payments-1", "users-2", "stock-3", "shipments-4", "orders-5"];
      const path = [...feeders.map((name) => `topic:${name}`), "queue:billing-0", "queue:billing-0-dlq"];
      expect(await legible(page)).toEqual(expect.arrayContaining(path));
      expect(await legible(page)).toHaveLength(await page.locator(".box").count());
      expect(await links(page, "Fed by").allTextContents()).toEqual(feeders);
      expect(await listed(page, "Fed by").first().textContent()).toContain("kind_0 | kind_1 | kind_2");
      expect(await listed(page, "Fed by").first().textContent()).toContain("kind_11");
      await expectInView(links(page, "Fed by").first());

      await links(page, "Fed by").first().click();
      await heading(page, "orders-0");
      await page.getByRole("button", { name: "Close the details" }).click();
      expect(await page.isVisible("#panel")).toBe(false);
      expect(await legible(page)).toContain("topic:orders-0");
    });

    test("a topic with many subscribers is still shown whole", async () => {
      const page = await open(offline(...largeMigrations(6, 42)).options, { ...device, hash: "#select=topic:users-2" });
      expect(await links(page, "Feeds").count()).toBe(15);
      expect(await legible(page, ".topic, .queue")).toHaveLength(31);
    });

    test("the verdict on a typed message is in view, above its long list", async () => {
      const page = await openLarge({ ...device, hash: "#select=topic:orders-0" });
      await page.getByText("Try a message").click();
      await page.getByRole("button", { name: "See where it goes" }).click();
      const verdict = await page.getByText("It passes 0 of").boundingBox();
      expect(verdict.y).toBeGreaterThan((await page.locator("#content").boundingBox()).y - 1);
      await expectInView(page.getByText("It passes 0 of"));
    });

    test("a version lists its changes with old and new values, and takes you to each", async () => {
      const page = await openLarge({ ...device, hash: "#version=2_step" });
      expect(await links(page, "Removed").allTextContents()).toEqual(["retired"]);
      await expectInView(links(page, "Removed"));
      expect(await listed(page, "Changed").locator(".difference").allTextContents()).toEqual([
        "visibilityTimeout: 30s → 5m",
        "filter, where it differs: type = kind_12 → type = kind_11",
      ]);
      expect(await legible(page, ".box:is(.changed, .removed)")).not.toEqual([]);
      await links(page, "Removed").click();
      await heading(page, "retired");
      expect(await legible(page, ".box.removed")).toEqual(["queue:retired"]);
    });

    test("a live page lists broken routes and full queues, with the time, and groups by owner", async () => {
      const live = await graph(largeEstate().options);
      for (const [index, node] of live.nodes.entries()) node.owner = `team-${index % 3}/prod`;
      const named = (name) => live.nodes.find((node) => node.name === name);
      named("audit-79-dlq").depth = { visible: 7, inFlight: 0, delayed: 0 };
      named("search-78").orphan = ["missing"];
      const countedAt = new Date("2026-03-04T05:06:07Z");
      const page = await open(toHtml(live, { countedAt }), { ...device, timezoneId: "UTC", locale: "en-GB" });
      expect(await page.textContent("time")).toMatch(/4 Mar 2026.*05:06:07 UTC/);
      expect(await listed(page, "Broken routes").first().textContent()).toContain("search-78 does not exist");
      await expectInView(links(page, "Broken routes").first());
      expect(await page.locator(".owner").count()).toBe(3);
      expect(await box(page, "queue:audit-79").textContent()).toContain("7 dead letters");
      await page.keyboard.press("[");
      expect(await page.locator(".added, #versions:visible").count()).toBe(0);
      await links(page, "Queues that hold messages").click();
      await heading(page, "audit-79-dlq");
      expect(await legible(page, ".box.full")).toEqual(["queue:audit-79-dlq"]);
    });
  });

  test("a diff lists what is pending", async () => {
    const pending = await graph(largeEstate().options);
    const queue = pending.nodes.find(({ name }) => name === "audit-79");
    Object.assign(queue, { change: "changed", before: { visibilityTimeout: "60" } });
    pending.grants = [{ role: "reader", granted: ["consume queue audit-79"], revoked: [] }];
    const page = await open(toHtml(pending));
    expect(await listed(page, "Grants").textContent()).toBe("readergains: consume queue audit-79");
    expect(await listed(page, "Changed").textContent()).toContain("visibilityTimeout: 1m → 5m");
    expect(await legible(page, ".box.changed")).toEqual(["queue:audit-79"]);
  });

  test("a version that only grants or revokes lists what the role gains and loses", async () => {
    const { options } = offline(
      [{ createTopic: "orders" }, { createQueue: "billing" }],
      [{ grant: { role: "worker", publish: ["orders"], consume: ["billing"] } }],
      [{ revoke: { role: "worker", publish: ["orders"] } }],
    );
    const page = await open(options, { hash: "#version=2_step" });
    const rights = () => listed(page, "Grants").locator("p").allTextContents();
    expect(await rights()).toEqual(["gains: publish to topic orders", "gains: consume queue billing"]);
    await page.keyboard.press("]");
    expect(await rights()).toEqual(["loses: publish to topic orders"]);
  });

  test("a typed message goes where trace says", async () => {
    const filters = {
      lan: { ip: [{ cidr: "10.0.0.0/8" }] },
      six: { ip: [{ cidr: "::ffff:0.0.0.0/96" }] },
      paid: { type: ["paid"] },
      large: { total: [{ numeric: [">", 9] }] },
    };
    const { options } = offline([
      { createTopic: "orders" },
      ...Object.entries(filters).flatMap(([queue, filterPolicy]) => [
        { createQueue: queue },
        { subscribe: { topic: "orders", queue, filterPolicy } },
      ]),
    ]);
    const page = await open(options, { hash: "#select=topic:orders" });
    await page.getByText("Try a message").click();
    const send = async (attributes) => {
      await page.getByLabel("Attributes, as JSON").fill(attributes);
      await page.getByRole("button", { name: "See where it goes" }).click();
    };
    await send("{type");
    expect(await page.textContent("#outcome")).toContain("Attributes must be a JSON object");
    const attributes = '{"ip": "10.1.2.3", "type": "paid", "total": "12"}';
    await send(attributes);
    await page.getByText("It passes 2 of 4 subscriptions.").waitFor();
    const { routes } = await trace({ ...options, topic: "orders", attributes });
    const reasons = await listed(page, "Where it goes").locator(".note").allTextContents();
    expect(reasons.sort()).toEqual(routes.map(({ reason }) => reason).sort());
    expect((await legible(page, ".queue:not(.dim)")).sort()).toEqual(["queue:lan", "queue:paid"]);
  });

  test("each value is credited to the migration that chose it, or reset it", async () => {
    const { options } = offline(
      [{ setDefaults: { queue: { visibilityTimeout: "2m", tags: { team: "a" } } } }],
      [{ setDefaults: { queue: { tags: { cost: "b" } } } }],
      [{ createQueue: { name: "billing", delaySeconds: 5, messageRetentionPeriod: "1d", tags: { own: "c" } } }],
      [{ updateQueue: { name: "billing", delaySeconds: null } }],
    );
    const page = await open(options, { hash: "#select=queue:billing" });
    const setting = (name: string) => page.locator(`dt:text-is("${name}") + dd`).textContent();
    expect(await setting("visibilityTimeout")).toBe("2mset by 1_step");
    expect(await setting("tags.team")).toBe("aset by 1_step");
    expect(await setting("tags.cost")).toBe("bset by 2_step");
    expect(await setting("tags.own")).toBe("cset by 3_step");
    expect(await setting("messageRetentionPeriod")).toBe("1dset by 3_step");
    expect(await setting("delaySeconds")).toBe("0sreset by 4_step");
    await page.getByRole("button", { name: "Earlier version" }).click();
    expect(await setting("delaySeconds")).toBe("5sset by 3_step");
  });

  test("the keyboard reaches a far box, selects it, pans and goes back, in the dark", async () => {
    const page = await openLarge({ colorScheme: "dark" });
    expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(13, 17, 23)");
    const last = page.locator(".box").last();
    const [id, { y }] = [await last.getAttribute("data-id"), await last.boundingBox()];
    await page.keyboard.press("ArrowDown");
    expect((await last.boundingBox()).y).toBeCloseTo(y - 80, 0);
    expect(await legible(page)).not.toContain(id);
    await page.locator(".box").nth(-2).focus();
    await page.keyboard.press("Tab");
    expect(await legible(page, ".box:focus")).toEqual([id]);
    await page.keyboard.press("Enter");
    await heading(page, id.split(":")[1]);
    expect(await page.evaluate("document.activeElement.id")).toBe("heading");
    const { x } = await box(page, id).boundingBox();
    await page.keyboard.press("ArrowLeft");
    expect((await box(page, id).boundingBox()).x).toBeCloseTo(x + 80, 0);
    await page.keyboard.press("Escape");
    await expect.poll(() => page.locator(".box").count()).toBe(110);
    expect(await legible(page, ".box:focus")).toEqual([id]);
  });

  test("fingers tap and pinch, and zooming never ends in blank space", async () => {
    const page = await open({ cwd: REPOSITORY }, PHONE);
    await box(page, "queue:dev-billing").tap();
    await heading(page, "dev-billing");
    const width = async () => (await box(page, "queue:dev-billing").boundingBox()).width;
    const before = await width();
    const session = await page.context().newCDPSession(page);
    const touch = (type, ...xs) =>
      session.send("Input.dispatchTouchEvent", { type, touchPoints: xs.map((x, id) => ({ x, y: 130, id })) });
    await touch("touchStart", 160, 230);
    await touch("touchMove", 140, 250);
    await touch("touchMove", 125, 265);
    await touch("touchEnd");
    await expect.poll(width).toBeGreaterThan(1.8 * before);
    await page.getByRole("button", { name: "Fit" }).click();
    await page.getByRole("button", { name: "Zoom in" }).click();
    expect(await legible(page)).toContain("queue:dev-billing");
  });

  test("hostile text in the page stays text", async () => {
    const update = { updateSubscription: { topic: "orders", queue: "billing", rawMessageDelivery: true } };
    const page = await open(offline(HOSTILE_MIGRATION, [update]).options);
    await page.click("#earlier");
    expect(await page.textContent("#panel")).toContain(HOSTILE.slice(0, 5).join(" "));
    await box(page, "topic:orders").click();
    await heading(page, "orders");
    for (const text of HOSTILE.slice(1, 3)) expect(await page.textContent("#panel")).toContain(text);
    expect(await page.locator("script, img").count()).toBe(2);
  });

  test("hostile tags and a hostile URL stay text", async () => {
    // AWS refuses such tags, but an emulator need not.
    const [, owner = "", note = ""] = HOSTILE;
    const node = { id: "queue:stray", kind: "queue", name: "stray", owner, settings: { [`tags.${note}`]: note } };
    const hash = `#${new URLSearchParams({ select: note })}`;
    const page = await open(toHtml({ title: owner, nodes: [node], edges: [] }), { hash });
    expect(await page.textContent("#panel")).toContain(`${note} is not in this version.`);
    await box(page, "queue:stray").click();
    await heading(page, "stray");
    for (const text of [note, owner]) expect(await page.textContent("#panel")).toContain(text);
    expect(await page.locator("script, img").count()).toBe(2);
  });

  test("the SVG is well-formed with hostile text, and follows a dark theme", async () => {
    const page = await open(offline(HOSTILE_MIGRATION).options, { format: "svg" });
    expect(await page.locator("parsererror, script, img").count()).toBe(0);
    expect(await page.locator("text").allTextContents()).toContain(`k1 = "${HOSTILE[1]}"`);
    const paper = () => page.evaluate('getComputedStyle(document.querySelector("rect")).fill');
    expect(await paper()).toBe("rgb(255, 255, 255)");
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await paper()).toBe("rgb(13, 17, 23)");
  });
});
