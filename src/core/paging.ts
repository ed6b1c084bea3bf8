/** Under the size at which a payload goes by reference. */
const PAGE_BYTES = 210_000;

/** As many items from `start` on as fit in one reply, and at least one if there is any. */
export function pageOf<Item, View>(items: readonly Item[], start: number, view: (item: Item) => View): View[] {
  const page: View[] = [];
  for (let index = start, size = 0; index < items.length; index++) {
    const shown = view(items[index]!);
    const json = JSON.stringify(shown);
    size += json.length * (/[^ -~]/.test(json) ? 3 : 1);
    if (size > PAGE_BYTES && page.length > 0) break;
    page.push(shown);
  }
  return page;
}

/** Costs what it returns, however many items there are. */
export function firstOf<Item>(items: Iterable<Item>, count: number): Item[] {
  const first: Item[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}
