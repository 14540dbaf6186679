// Prints the totals of a vitest JSON report, and fails unless tests ran and passed.
import { readFileSync } from "node:fs";

const text = readFileSync(process.argv[2], "utf8");
if (!text) {
  console.error("vitest wrote no report.");
  process.exit(1);
}
const { numPassedTests: passed, numFailedTests, numPendingTests: skipped, testResults: files } = JSON.parse(text);
// A file that fails to load, or fails in a hook, has no failed test to show for it.
const broken = files.filter(({ status, assertionResults: tests }) => {
  return status === "failed" && tests.every((test) => test.status !== "failed");
});
const failed = numFailedTests + broken.length;
console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
process.exitCode = passed > 0 && failed === 0 ? 0 : 1;
