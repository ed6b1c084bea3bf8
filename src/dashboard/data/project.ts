import type { UseQueryResult } from '@tanstack/react-query';
import { createContext, use, useEffect, useState, useSyncExternalStore } from 'react';
import type { ApprovalView, MissionReport } from '../../core/events/views';
import { projectPath, useApi } from './api';
import type { Connection, Stream } from './stream';

/** Temporal's list of missions lags behind their events, so it is read again after this long. */
const LIST_LAG = 2000;
/** For a mission that was terminated, which has no event. */
const LIST_INTERVAL = 15_000;

export interface Server {
  projects: string[];
  uiUrl?: string;
  namespace: string;
}

export type Summary = Pick<MissionReport, 'missionId' | 'name' | 'status' | 'needsPerson' | 'startedAt' | 'endedAt'>;

export interface Overview {
  missions: UseQueryResult<Summary[]>;
  approvals: UseQueryResult<ApprovalView[]>;
}

export const ProjectContext = createContext<{ project: string; server: Server; stream: Stream } | undefined>(undefined);

export function useProject(): { project: string; server: Server; stream: Stream } {
  return use(ProjectContext)!;
}

export function useConnection(): Connection {
  const { stream } = useProject();
  return useSyncExternalStore(
    (onConnection) => stream.listen({ onConnection }),
    () => stream.connection,
  );
}

/** Changes with each event of the project whose name matches. */
export function useStamp(names: RegExp): number {
  const { stream } = useProject();
  const [stamp, setStamp] = useState(0);
  useEffect(
    () => stream.listen({ onEvent: ({ event, id }) => names.test(event) && setStamp(id) }),
    [stream, names.source],
  );
  return stamp;
}

export function useOverview(): Overview {
  const { project } = useProject();
  const stamp = useStamp(/^(mission|approval|checkpoint):/);
  const [settled, setSettled] = useState(stamp);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(stamp), LIST_LAG);
    return () => clearTimeout(timer);
  }, [stamp]);
  const freshness = { stamp: `${stamp} ${settled}`, every: useConnection() === 'live' && LIST_INTERVAL };
  return {
    missions: useApi(`${projectPath(project)}/missions`, freshness),
    approvals: useApi(`${projectPath(project)}/approvals`, freshness),
  };
}
