import { isIP } from "node:net";

export type AddressRange = { bits: 32 | 128; first: bigint; last: bigint };

const LONGEST_ADDRESS = 45;

/** A single address, as a range of one. */
export function parseAddress(text: string): AddressRange | undefined {
  const family = text.length > LONGEST_ADDRESS || text.includes("%") ? 0 : isIP(text);
  if (family === 0) return undefined;
  const address = BigInt(`0x${family === 4 ? hexOf(text) : expand(text)}`);
  return { bits: family === 4 ? 32 : 128, first: address, last: address };
}

export function parseCidr(text: string): AddressRange | undefined {
  const [host = "", mask = "", extra] = text.split("/", 3);
  const address = parseAddress(host);
  if (!address || extra !== undefined || !/^\d{1,3}$/.test(mask) || Number(mask) > address.bits) return undefined;
  const hosts = (1n << BigInt(address.bits - Number(mask))) - 1n;
  return { bits: address.bits, first: address.first & ~hosts, last: address.first | hosts };
}

export function rangeContains(outer: AddressRange, inner: AddressRange): boolean {
  return outer.bits === inner.bits && outer.first <= inner.first && inner.last <= outer.last;
}

export function formatAddress(bits: AddressRange["bits"], address: bigint): string {
  const hex = BigInt.asUintN(bits, address)
    .toString(16)
    .padStart(bits / 4, "0");
  if (bits === 32) return Buffer.from(hex, "hex").join(".");
  // A URL writes its host in the short form.
  return new URL(`http://[${hex.match(/.{4}/g)?.join(":")}]`).hostname.slice(1, -1);
}

/** The hexadecimal digits of an IPv4 address, or of groups of an IPv6 one. */
function hexOf(groups: string): string {
  return groups
    .split(":")
    .filter((group) => group !== "")
    .map((group) => (group.includes(".") ? Buffer.from(group.split(".").map(Number)).toString("hex") : group))
    .map((group) => group.padStart(4, "0"))
    .join("");
}

function expand(address: string): string {
  const [head = "", tail = ""] = address.split("::").map(hexOf);
  return head + tail.padStart(32 - head.length, "0");
}
