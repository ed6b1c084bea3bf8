import { useEffect, useState } from 'react';
import { isDecided, type Deadlock } from '../model/history';

const FOUND_MS = 2500;
const OVER_MS = 3500;
/** One that takes longer waits for a person, and is in the live graph for as long as it lasts. */
const UNDECIDED_MS = 10_000;
const MAX_BACKLOG = 3;

export interface Spotlight {
  deadlock: Deadlock;
  isOver: boolean;
}

interface Showing {
  number: number;
  stage: 'found' | 'seen' | 'over' | 'gone';
}

/**
 * A deadlock is over faster than an eye can follow. So each that happens while the page is open is held for a while as
 * it was found, and then as it was left. If many happen meanwhile, only the last few get their turn.
 */
export function useSpotlight(deadlocks: Deadlock[], isLoaded: boolean): Spotlight | undefined {
  const [{ number, stage }, show] = useState<Showing>({ number: deadlocks.length, stage: 'gone' });
  const deadlock = deadlocks[number - 1];
  const [wasLoaded, setWasLoaded] = useState(isLoaded);
  if (isLoaded && !wasLoaded) {
    // Those in the log are of the past.
    setWasLoaded(true);
    show({ number: deadlocks.length, stage: 'gone' });
  } else if (stage === 'gone' && deadlocks.length > number)
    show({ number: Math.max(number, deadlocks.length - MAX_BACKLOG) + 1, stage: 'found' });
  if (stage === 'seen' && deadlock && isDecided(deadlock)) show({ number, stage: 'over' });

  useEffect(() => {
    if (stage === 'gone') return;
    const ms = { found: FOUND_MS, seen: UNDECIDED_MS, over: OVER_MS }[stage];
    const timer = setTimeout(() => show({ number, stage: stage === 'found' ? 'seen' : 'gone' }), ms);
    return () => clearTimeout(timer);
  }, [number, stage]);
  return deadlock && stage !== 'gone' ? { deadlock, isOver: stage === 'over' } : undefined;
}
