import { useEffect, useMemo, type ReactNode } from 'react';
import { Refusal, useApi } from './data/api';
import { ProjectContext, useConnection, useOverview, type Server } from './data/project';
import { Stream } from './data/stream';
import { MissionPage } from './mission/page';
import { Chat } from './pages/chat';
import { Inbox, waitingCount } from './pages/inbox';
import { Locks } from './pages/locks';
import { Missions } from './pages/missions';
import { Schedules } from './pages/schedules';
import { SignedOut } from './pages/signed-out';
import { Pending } from './parts/status';
import { useRoute } from './route';
import { TopBar } from './top-bar';

const PROJECTS_INTERVAL = 30_000;

export function App(): ReactNode {
  const route = useRoute();
  const { data: server, error } = useApi<Server>('/api/v1/projects', { every: PROJECTS_INTERVAL });
  if (!server) return error instanceof Refusal && error.status === 401 ? <SignedOut /> : <Pending error={error} />;
  const project = route.project ?? server.projects[0]!;
  if (server.projects.includes(project)) return <Project key={project} project={project} server={server} />;
  return (
    <div className="empty">
      <h1>There is no project "{project}"</h1>
      <a href="#">Go to "{server.projects[0]}"</a>
    </div>
  );
}

function Project({ project, server }: { project: string; server: Server }): ReactNode {
  const stream = useMemo(() => new Stream(project), [project]);
  const context = useMemo(() => ({ project, server, stream }), [project, server, stream]);
  useEffect(() => {
    stream.open();
    return () => stream.close();
  }, [stream]);
  return (
    <ProjectContext value={context}>
      <Pages />
    </ProjectContext>
  );
}

function Pages(): ReactNode {
  const { page, mission } = useRoute();
  const connection = useConnection();
  const overview = useOverview();
  const waiting = waitingCount(overview);
  useEffect(() => {
    document.title = `${waiting > 0 ? `(${waiting}) ` : ''}${mission ? `${mission} · ` : ''}Unknot`;
  }, [waiting, mission]);

  if (connection === 'signed-out') return <SignedOut />;
  return (
    <>
      <TopBar waiting={waiting} />
      {connection === 'lost' && (
        <p className="strip asking" role="alert">
          <strong>Disconnected.</strong> What you see may be out of date. The page catches up by itself once{' '}
          <code>unknot up</code> answers.
        </p>
      )}
      {mission !== undefined ? (
        <MissionPage key={mission} missionId={mission} />
      ) : page === 'inbox' ? (
        <Inbox {...overview} />
      ) : page === 'locks' ? (
        <Locks />
      ) : page === 'schedules' ? (
        <Schedules />
      ) : page === 'chat' ? (
        <Chat />
      ) : (
        <Missions missions={overview.missions} />
      )}
    </>
  );
}
