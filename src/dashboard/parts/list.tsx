import { useVirtualizer } from '@tanstack/react-virtual';
import { useEffect, useId, useRef, useState, type KeyboardEvent, type ReactNode } from 'react';

const PAGE = 15;
const MOVES: Record<string, number> = {
  ...{ ArrowDown: 1, j: 1, PageDown: PAGE, End: Infinity },
  ...{ ArrowUp: -1, k: -1, PageUp: -PAGE, Home: -Infinity },
};

interface ListProps<Item> {
  label: string;
  items: Item[];
  rowHeight: number;
  isSelected?: (item: Item) => boolean;
  onOpen: (item: Item) => void;
  empty: ReactNode;
  children: (item: Item) => ReactNode;
}

/** Only the rows in view exist. The list is one stop for Tab; arrows move in it, and Enter opens a row. */
export function List<Item>(props: ListProps<Item>): ReactNode {
  const { label, items, rowHeight, isSelected, onOpen, empty, children } = props;
  const id = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const [wanted, setCursor] = useState(0);
  const cursor = Math.max(0, Math.min(wanted, items.length - 1));
  const rows = useVirtualizer({
    count: items.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => rowHeight,
    overscan: 8,
  });
  useEffect(() => rows.measure(), [rowHeight]);

  function moveTo(index: number): void {
    setCursor(index);
    rows.scrollToIndex(index);
  }

  const selected = isSelected ? items.findIndex(isSelected) : -1;
  useEffect(() => {
    if (selected >= 0) moveTo(selected);
  }, [selected]);

  function onKeyDown(event: KeyboardEvent): void {
    if (items.length === 0 || event.ctrlKey || event.metaKey || event.altKey) return;
    const move = MOVES[event.key];
    if (move) moveTo(Math.max(0, Math.min(items.length - 1, cursor + move)));
    else if (event.key === 'Enter' || event.key === ' ') onOpen(items[cursor]!);
    else return;
    event.preventDefault();
  }

  return (
    <div
      className="list"
      ref={scroller}
      role="listbox"
      tabIndex={0}
      aria-label={label}
      aria-activedescendant={items.length > 0 ? `${id}-${cursor}` : undefined}
      onKeyDown={onKeyDown}
    >
      {items.length === 0 && <div className="empty">{empty}</div>}
      <div style={{ height: rows.getTotalSize() }}>
        {rows.getVirtualItems().map(({ index, start }) => (
          <div
            key={index}
            id={`${id}-${index}`}
            role="option"
            aria-selected={index === selected}
            aria-posinset={index + 1}
            aria-setsize={items.length}
            className={index === cursor ? 'row cursor' : 'row'}
            style={{ height: rowHeight, transform: `translateY(${start}px)` }}
            onClick={() => {
              setCursor(index);
              onOpen(items[index]!);
            }}
          >
            {children(items[index]!)}
          </div>
        ))}
      </div>
    </div>
  );
}
