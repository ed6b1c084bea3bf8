import { useSyncExternalStore } from 'react';

/** The same width as in the style sheets. */
const narrow = matchMedia('(width < 700px)');

function watch(onChange: () => void): () => void {
  narrow.addEventListener('change', onChange);
  return () => narrow.removeEventListener('change', onChange);
}

export const useIsPhone = (): boolean => useSyncExternalStore(watch, () => narrow.matches);
