import { QueryClient, useMutation, useQuery, type UseMutationResult, type UseQueryResult } from '@tanstack/react-query';
import { useEffect, useEffectEvent, useRef, useState } from 'react';

const LEAST_PAUSE = 150;
const LONGEST_PAUSE = 15_000;
/** An answer that took long was costly, so the next is asked for this many times later. */
const RESTRAINT = 5;

export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const queries = new QueryClient({
  defaultOptions: {
    // The server is often on loopback, where it does not matter whether the browser thinks that it is offline.
    queries: { networkMode: 'always', retry: (count, error) => count < 2 && !isFinal(error) },
    mutations: { networkMode: 'always' },
  },
});

function isFinal(error: Error): boolean {
  return error instanceof Refusal && error.status < 500;
}

export const projectPath = (project: string): string => `/api/v1/projects/${encodeURIComponent(project)}`;

export const missionPath = (project: string, missionId: string): string =>
  `${projectPath(project)}/missions/${encodeURIComponent(missionId)}`;

/** The id goes in the query, since a browser would fold "." and ".." out of a path. */
export const taskPath = (mission: string, taskId: string, part: string): string =>
  `${mission}/tasks/-/${part}?${new URLSearchParams({ task: taskId })}`;

/** A POST if there is a body. */
export async function request<T>(path: string, body?: object, method = 'POST'): Promise<T> {
  const post = body && { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(path, post).catch(() => Promise.reject(new Error('The server does not answer.')));
  if (response.ok) return response.status === 204 ? (undefined as T) : response.json();
  const refusal: { error?: { message: string } } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, refusal.error?.message ?? `The server answered ${response.status}.`);
}

interface Freshness {
  /** The answer is asked for again whenever this changes. */
  stamp?: unknown;
  /** And this often, for what changes with no event. */
  every?: number | false;
}

export function useApi<T>(path: string | undefined, { stamp, every }: Freshness = {}): UseQueryResult<T> {
  const pause = useRef(LEAST_PAUSE);
  const query = useQuery({
    queryKey: [path],
    enabled: path !== undefined,
    refetchInterval: () => (every ? Math.max(every, pause.current) : false),
    async queryFn() {
      const began = performance.now();
      const answer = await request<T>(path!);
      pause.current = Math.min(LONGEST_PAUSE, Math.max(LEAST_PAUSE, RESTRAINT * (performance.now() - began)));
      return answer;
    },
  });

  const [asked, setAsked] = useState(stamp);
  const isDue = path !== undefined && asked !== stamp && !query.isFetching;
  const askAgain = useEffectEvent(() => {
    setAsked(stamp);
    void query.refetch();
  });
  useEffect(() => {
    if (!isDue) return;
    const timer = setTimeout(askAgain, Math.max(0, query.dataUpdatedAt + pause.current - Date.now()));
    return () => clearTimeout(timer);
  }, [isDue, asked, query.dataUpdatedAt]);
  return query;
}

interface Order {
  path: string;
  body?: object;
  method?: 'DELETE';
}

/** Sends a POST, after which all that is on screen is read again. */
export function useAction<Reply = unknown>(onDone?: (reply: Reply) => void): UseMutationResult<Reply, Error, Order> {
  return useMutation({
    mutationFn: ({ path, body = {}, method }: Order) => request<Reply>(path, body, method),
    onSuccess: onDone,
    onSettled: () => void queries.invalidateQueries(),
  });
}
