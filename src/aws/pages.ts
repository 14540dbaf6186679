/** Every page of an SNS or SQS listing. */
export async function allPages<Page extends { NextToken?: string | undefined }>(
  fetch: (token: string | undefined) => Promise<Page>,
): Promise<Page[]> {
  const pages = [await fetch(undefined)];
  for (let token = pages[0]?.NextToken; token; token = pages.at(-1)?.NextToken) pages.push(await fetch(token));
  return pages;
}
