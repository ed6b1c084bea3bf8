import type { ReactNode } from 'react';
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

export function Code({ text }: { text: string }): ReactNode {
  return <pre tabIndex={0}>{plainOutput(text).trimEnd()}</pre>;
}

export function Folded({ title, text }: { title: string; text: string | undefined }): ReactNode {
  if (!text) return null;
  return (
    <details>
      <summary>{title}</summary>
      <Code text={text} />
    </details>
  );
}
