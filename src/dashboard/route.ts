// What is on screen is in the address, after the #, so that every view can be linked to and Back works.
import { useMemo, useSyncExternalStore } from 'react';

const KEYS = ['project', 'page', 'mission', 'tab', 'task', 'decision', 'deadlock', 'chat'] as const;
export type Route = Partial<Record<(typeof KEYS)[number], string>>;

function parse(hash: string): Route {
  return Object.fromEntries(new URLSearchParams(hash.slice(1)));
}

function watch(onChange: () => void): () => void {
  addEventListener('hashchange', onChange);
  return () => removeEventListener('hashchange', onChange);
}

export function useRoute(): Route {
  const hash = useSyncExternalStore(watch, () => location.hash);
  return useMemo(() => parse(hash), [hash]);
}

/** Another place in the same project. */
export function linkTo(route: Route): string {
  const whole = { project: parse(location.hash).project, ...route };
  return `#${new URLSearchParams(KEYS.flatMap((key) => (whole[key] === undefined ? [] : [[key, whole[key]]])))}`;
}

/** This place, with some of it changed. */
export const linkWith = (changes: Route): string => linkTo({ ...parse(location.hash), ...changes });

export const taskLink = (task: string): string => linkWith({ task, decision: undefined });
export const decisionLink = (decision: string): string => linkWith({ decision, task: undefined });
export const closedLink = (): string => linkWith({ task: undefined, decision: undefined });

export function go(link: string): void {
  location.hash = link;
}
