import { useEffect, useEffectEvent, useRef, useState } from 'react';
import type { Arrangement, Sketch } from './layout';

export interface Arranged<Subject> {
  subject: Subject;
  arrangement: Arrangement;
}

/**
 * The latest layout, with the subject for which it was made. One is made at a time, so a graph that keeps changing is
 * still drawn.
 */
export function useArrangement<Subject>(
  subject: Subject,
  sketchOf: (subject: Subject) => Sketch,
): { arranged?: Arranged<Subject>; error?: string } {
  const key = JSON.stringify(subject);
  const [done, setDone] = useState<{ key?: string; arranged?: Arranged<Subject>; error?: string }>({});
  const worker = useRef<Worker>(undefined);
  const isBusy = useRef(false);

  useEffect(() => {
    const own = (worker.current = new Worker('/layout-worker.js'));
    return () => own.terminate();
  }, []);

  const begin = useEffectEvent(() => {
    if (isBusy.current || done.key === key) return;
    isBusy.current = true;
    const end = (result: typeof done): void => {
      isBusy.current = false;
      setDone({ key, ...result });
    };
    worker.current!.onmessage = ({ data }: MessageEvent<Arrangement>) =>
      end({ arranged: { subject, arrangement: data } });
    worker.current!.onerror = ({ message = 'the server does not answer' }) =>
      end({ error: `The graph could not be laid out: ${message}` });
    worker.current!.postMessage(sketchOf(subject));
  });
  useEffect(() => begin(), [key, done]);
  return done;
}
