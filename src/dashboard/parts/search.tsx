import { useRef, type ReactNode } from 'react';
import { useShortcuts } from './shortcuts';

interface SearchProps {
  label: string;
  value: string;
  onChange: (value: string) => void;
}

/** `/` leads here, and Enter or the down arrow on to the list in the same section. */
export function Search({ label, value, onChange }: SearchProps): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  useShortcuts({ '/': () => input.current?.select() });
  return (
    <input
      ref={input}
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onChange={({ target }) => onChange(target.value)}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' && event.key !== 'ArrowDown') return;
        event.preventDefault();
        event.currentTarget.closest('section')?.querySelector<HTMLElement>(':scope > .list, .card > .list')?.focus();
      }}
    />
  );
}

export function matches(search: string, ...texts: (string | undefined)[]): boolean {
  const wanted = search.trim().toLowerCase();
  return !wanted || texts.some((text) => text?.toLowerCase().includes(wanted));
}
