import { useEffect, useEffectEvent, useRef, useState } from 'react';
import type { Arrangement, Sketch } from './layout';

interface Result<Subject> {
  key?: string;
  /** That for which the arrangement was made, which may be behind the one asked for. */
  subject?: Subject;
  arrangement?: Arrangement;
  error?: string;
}

/** A worker is kept for the next layout. The first is made early, so that it loads while the mission does. */
const idle: Worker[] = [];

function hire(): Worker {
  const worker = new Worker('/layout-worker.js');
  worker.onerror = () => (idle.length = 0);
  return worker;
}
idle.push(hire());

function arrangeApart(sketch: Sketch): Promise<Arrangement> {
  const worker = idle.pop() ?? hire();
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }: MessageEvent<Arrangement>) => {
      idle.push(worker);
      resolve(data);
    };
    worker.onerror = ({ message = 'the server does not answer' }) => {
      worker.terminate();
      reject(new Error(`The graph could not be laid out: ${message}`));
    };
    worker.postMessage(sketch);
  });
}

/** The latest layout. One is made at a time, so a graph that keeps changing is still drawn. */
export function useArrangement<Subject>(subject: Subject, sketchOf: (subject: Subject) => Sketch): Result<Subject> {
  const key = JSON.stringify(subject);
  const [done, setDone] = useState<Result<Subject>>({});
  const isBusy = useRef(false);

  const begin = useEffectEvent(async () => {
    if (isBusy.current || done.key === key) return;
    isBusy.current = true;
    const result = await arrangeApart(sketchOf(subject)).then(
      (arrangement) => ({ subject, arrangement }),
      (error: Error) => ({ error: error.message }),
    );
    isBusy.current = false;
    setDone({ key, ...result });
  });
  useEffect(() => void begin(), [key, done]);
  return done;
}
