/** JSON's numbers have any number of digits, and JavaScript's about 16. These work on valid JSON, as text. */

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|\s+/g;

function significantDigits(number: string): string {
  return /[1-9](\d*[1-9])?/.exec(number.replace(/e.*|\./gi, ""))?.[0] ?? "";
}

/** Whether parsing the number and writing it again would give another one. */
export function isRounded(token: string): boolean {
  return /^-?[\d.]/.test(token) && significantDigits(token) !== significantDigits(String(Number(token)));
}

/** The first number that parsing would change. */
export function roundedIn(json: string): string | undefined {
  return json.match(TOKEN)?.find(isRounded);
}

export function quoteRounded(json: string): string {
  return json.replace(TOKEN, (token) => (isRounded(token) ? `"${token}"` : token));
}

/** Quotes each number that would be written again with other characters, as 1.10 would. */
export function quoteRespelled(json: string): string {
  const isRespelled = (token: string): boolean => /^-?\d/.test(token) && String(Number(token)) !== token;
  return json.replace(TOKEN, (token) => (isRespelled(token) ? `"${token}"` : token));
}

/** Without its layout, and with the characters that SQS refuses escaped. */
export function compactJson(json: string): string {
  return json
    .replace(TOKEN, (token) => token.trim())
    .replace(/[\p{Cs}\ufffe\uffff]/gu, (character) => `\\u${character.charCodeAt(0).toString(16)}`);
}
