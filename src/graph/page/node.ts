/** What the filter matcher takes from Node, for a browser. The build puts these in Node's place. */

import ipRegex from "ip-regex";

export { Buffer } from "buffer";

export function isIP(text: string): number {
  if (ipRegex.v4({ exact: true }).test(text)) return 4;
  return ipRegex.v6({ exact: true }).test(text) ? 6 : 0;
}
