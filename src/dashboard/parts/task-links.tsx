import type { ReactNode } from 'react';
import { taskLink } from '../route';

const MAX = 12;

/** Nothing for no tasks. */
export function taskLinks(ids: string[]): ReactNode {
  if (ids.length === 0) return undefined;
  return (
    <span className="links">
      {ids.slice(0, MAX).map((id) => (
        <a key={id} href={taskLink(id)}>
          {id}
        </a>
      ))}
      {ids.length > MAX && <span>and {ids.length - MAX} more</span>}
    </span>
  );
}
