// Tells whether this process is still working. Plain JavaScript, because the executable preloads it too.
import { subscribe } from "node:diagnostics_channel";

/** The access keys of a test's own clients start with this, and end with their account. */
export const TEST_KEY = "strict-test-";

const inFlight = { product: new Set(), test: new Set() };
let events = 0;

subscribe("http.client.request.start", ({ request }) => {
  const own = String(request.getHeader("authorization")).includes(TEST_KEY);
  const requests = own ? inFlight.test : inFlight.product;
  const mark = (change) => () => {
    requests[change](request);
    if (!own) events++;
  };
  mark("add")();
  // The server answers "102 Processing" when a call itself waits for time to pass, as a long poll does.
  request.on("information", mark("delete")).on("response", mark("add")).on("close", mark("delete"));
});

/** Grows with every call that starts or ends, so two equal readings mean that none did in between. */
export const workDone = () => events;

/** For a reply that another process is about to see. */
export const noteWork = () => void events++;

/** True if no HTTP call or file operation is under way, over a few turns of the event loop. */
export async function isQuiet({ testCallsCount = false } = {}) {
  const before = events;
  for (let turn = 0; turn < 3; turn++) {
    await new Promise((resolve) => setImmediate(resolve));
    if (events !== before || inFlight.product.size > 0 || (testCallsCount && inFlight.test.size > 0)) return false;
    if (process.getActiveResourcesInfo().some((name) => /Req|ConnectWrap/.test(name))) return false;
  }
  return true;
}
