/** The literal text around each `*`. A backslash makes the next `*` or backslash literal. */
export function splitWildcard(pattern: string): string[] {
  const parts = [""];
  for (const [token] of pattern.matchAll(/\\[*\\]|[^*\\]+|[*\\]/g)) {
    if (token === "*") parts.push("");
    else parts[parts.length - 1] += token.startsWith("\\") ? token.slice(-1) : token;
  }
  return parts;
}

/** Whether the text is the two or more parts in order, with anything between them. Takes linear time. */
export function matchesParts(parts: string[], text: string): boolean {
  const head = parts[0] ?? "";
  const tail = parts.at(-1) ?? "";
  if (!text.startsWith(head) || !text.endsWith(tail)) return false;
  let position = head.length;
  for (const part of parts.slice(1, -1)) position = endOfFirst(part, text, position);
  return position <= text.length - tail.length;
}

/** Knuth-Morris-Pratt, because `indexOf` is quadratic on long repetitive text. Infinity when the part is absent. */
function endOfFirst(part: string, text: string, from: number): number {
  if (part.length > text.length - from) return Infinity;
  const borders = new Uint32Array(part.length);
  const advance = (matched: number, code: number): number => {
    let length = matched;
    while (length > 0 && part.charCodeAt(length) !== code) length = borders[length - 1] ?? 0;
    return part.charCodeAt(length) === code ? length + 1 : 0;
  };
  for (let i = 1; i < part.length; i++) borders[i] = advance(borders[i - 1] ?? 0, part.charCodeAt(i));

  let position = from;
  for (let matched = 0; matched < part.length; position++) {
    if (position === text.length) return Infinity;
    matched = advance(matched, text.charCodeAt(position));
  }
  return position;
}
