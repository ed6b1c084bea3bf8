import type { ReactNode } from 'react';
import { printable } from '../../core/text';
import { plainOutput } from '../model/words';

/** Those with no value are left out. */
export function Facts({ of, look = 'facts' }: { of: Record<string, ReactNode>; look?: 'facts' | 'tiles' }): ReactNode {
  const known = Object.entries(of).filter(([, value]) => value || value === 0);
  return (
    <dl className={look}>
      {known.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** With `exact`, colour codes are spelt out and not dropped. */
export function Code({ text, exact }: { text: string; exact?: boolean }): ReactNode {
  return <pre tabIndex={0}>{(exact ? printable : plainOutput)(text).trimEnd()}</pre>;
}

export function Folded({ title, text, exact }: { title: string; text?: string; exact?: boolean }): ReactNode {
  if (!text) return null;
  return (
    <details>
      <summary>{title}</summary>
      <Code text={text} exact={exact} />
    </details>
  );
}
