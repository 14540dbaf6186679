import { expect, test } from "vitest";
import { mergedPolicy } from "../../src/aws/fields.js";
import { STATEMENT } from "../../src/topology/resource.js";

test("the numbers in someone else's statement keep their digits when the policy is written again", () => {
  const theirs = (numbers: string) => `{"Sid":"Theirs 1.10","Condition":{"StringEquals":{"tenant":[${numbers}]}}}`;
  const live = `{"Statement":[${theirs("1700000000123456789,1.10,1e3,7")}]}`;
  const written = mergedPolicy(live, {}, { [`${STATEMENT}Ours`]: '{"Sid":"Ours"}' });
  expect(written).toContain(`${theirs('"1700000000123456789","1.10","1e3",7')},{"Sid":"Ours"}`);
});
