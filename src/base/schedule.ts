/**
 * Runs each item once those it needs have succeeded, and all else in parallel. An item whose needs failed is skipped.
 * In a cycle, the item that closes it goes ahead, and is told so. Resolves when nothing is running any more.
 */
export async function inOrder<Item>(
  items: readonly Item[],
  needs: (item: Item) => Iterable<Item>,
  work: (item: Item, closesCycle: boolean) => Promise<void>,
): Promise<{ failed: Map<Item, unknown>; skipped: Item[] }> {
  const failed = new Map<Item, unknown>();
  const skipped: Item[] = [];
  const outcomes = new Map<Item, Promise<boolean>>();
  const path = new Set<Item>();

  const run = async (item: Item, earlier: Promise<boolean>[], closesCycle: boolean): Promise<boolean> => {
    if ((await Promise.all(earlier)).includes(false)) {
      skipped.push(item);
      return false;
    }
    try {
      await work(item, closesCycle);
      return true;
    } catch (error) {
      failed.set(item, error);
      return false;
    }
  };
  const start = (item: Item): Promise<boolean> => {
    let outcome = outcomes.get(item);
    if (outcome) return outcome;
    path.add(item);
    const needed = [...needs(item)];
    const reachable = needed.filter((other) => !path.has(other));
    outcome = run(item, reachable.map(start), reachable.length < needed.length);
    path.delete(item);
    outcomes.set(item, outcome);
    return outcome;
  };
  await Promise.all(items.map(start));
  return { failed, skipped };
}
