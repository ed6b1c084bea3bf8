import { useEffect, useState } from 'react';
import { isDecided, type Deadlock } from '../model/history';

const FOUND_MS = 2500;
const OVER_MS = 4000;

export interface Spotlight {
  deadlock: Deadlock;
  isOver: boolean;
}

/**
 * A deadlock is over faster than an eye can follow. So one that happens while the page is open is held for a while as
 * it was found, and then as it was left. Of those that happen meanwhile, the last comes next.
 */
export function useSpotlight(deadlocks: Deadlock[]): Spotlight | undefined {
  const [shown, setShown] = useState({ number: deadlocks.length, stage: 'gone' as 'found' | 'over' | 'gone' });
  if (shown.stage === 'gone' && deadlocks.length > shown.number) setShown({ number: deadlocks.length, stage: 'found' });
  const deadlock = deadlocks[shown.number - 1];

  useEffect(() => {
    if (shown.stage === 'gone') return;
    // One that waits for a person is in the live graph for as long as it lasts.
    const next = (): void =>
      setShown({ ...shown, stage: shown.stage === 'found' && deadlock && isDecided(deadlock) ? 'over' : 'gone' });
    const timer = setTimeout(next, shown.stage === 'found' ? FOUND_MS : OVER_MS);
    return () => clearTimeout(timer);
  }, [shown, deadlock]);
  return deadlock && shown.stage !== 'gone' ? { deadlock, isOver: shown.stage === 'over' } : undefined;
}
