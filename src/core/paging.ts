/** With up to three bytes a character this stays under the size at which a payload goes by reference. */
const PAGE_CHARACTERS = 70_000;

/** As many items from `start` on as fit in one reply, and at least one if there is any. */
export function pageOf<Item, View>(items: readonly Item[], start: number, view: (item: Item) => View): View[] {
  const page: View[] = [];
  for (let index = start, size = 0; index < items.length; index++) {
    const shown = view(items[index]!);
    size += JSON.stringify(shown).length;
    if (size > PAGE_CHARACTERS && page.length > 0) break;
    page.push(shown);
  }
  return page;
}
