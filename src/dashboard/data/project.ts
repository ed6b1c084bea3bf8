import type { UseQueryResult } from '@tanstack/react-query';
import { createContext, use, useEffect, useState, useSyncExternalStore } from 'react';
import type { ApprovalView, MissionReport } from '../../core/events/views';
import { projectPath, useApi } from './api';
import type { Connection, Stream } from './stream';

/** Temporal's list of missions lags behind their events, so it is also read on a timer. */
const LIST_INTERVAL = 3000;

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

export function useOverview(): Overview {
  const { project, stream } = useProject();
  const [stamp, setStamp] = useState(0);
  useEffect(
    () => stream.listen({ onEvent: ({ event, id }) => /^(mission|approval|checkpoint):/.test(event) && setStamp(id) }),
    [stream],
  );
  const freshness = { stamp, every: useConnection() === 'live' && LIST_INTERVAL };
  return {
    missions: useApi(`${projectPath(project)}/missions`, freshness),
    approvals: useApi(`${projectPath(project)}/approvals`, freshness),
  };
}
