import { useEffect, useRef, type ReactNode } from 'react';
import { closedLink } from '../route';

interface PanelProps {
  label: string;
  title: ReactNode;
  children: ReactNode;
}

/** Takes the focus, and gives it back when it closes. */
export function Panel({ label, title, children }: PanelProps): ReactNode {
  const panel = useRef<HTMLElement>(null);
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    panel.current?.focus();
    return () => {
      if (document.activeElement === document.body) opener?.focus({ preventScroll: true });
    };
  }, []);
  return (
    <aside className="panel" aria-label={label} ref={panel} tabIndex={-1}>
      <header>
        <h2>{title}</h2>
        <a className="button quiet" href={closedLink()} aria-label="Close the panel">
          ✕
        </a>
      </header>
      {children}
    </aside>
  );
}
