import { useEffect, useState } from 'react';
import { History, type LoggedEvent } from '../model/history';
import { request } from './api';
import { useProject } from './project';

const PAGE = 10_000;
/** A burst of events is drawn once. */
const GATHER = 100;
const RETRY = 2000;

export interface Followed {
  /** Changes in place; `version` tells when. */
  history: History;
  version: number;
  isLoaded: boolean;
}

/** All of a mission's events: those in the log, and then those of the stream, with none lost or doubled between. */
export function useHistory(path: string, missionId: string): Followed {
  const { stream } = useProject();
  const [followed, setFollowed] = useState<Followed>(() => ({ history: new History(), version: 0, isLoaded: false }));

  useEffect(() => {
    let history = new History();
    /** Live events wait here while the log is read. */
    let held: LoggedEvent[] | undefined = [];
    let drawing: ReturnType<typeof setTimeout> | undefined;
    let retrying: ReturnType<typeof setTimeout> | undefined;

    function draw(): void {
      drawing = undefined;
      setFollowed(({ version }) => ({ history, version: version + 1, isLoaded: true }));
    }

    function add(event: LoggedEvent): void {
      // The id is free for another mission now.
      if (event.event === 'mission:deleted') history = new History();
      else history.add(event);
    }

    async function catchUp(): Promise<void> {
      clearTimeout(retrying);
      const mine: LoggedEvent[] = (held = []);
      for (let isFull = true; isFull;) {
        const asked = `${path}/events?after=${history.lastId}&limit=${PAGE}`;
        const page = await request<LoggedEvent[]>(asked).catch(() => undefined);
        if (held !== mine) return;
        if (!page) return void (retrying = setTimeout(catchUp, RETRY));
        page.forEach(add);
        isFull = page.length === PAGE;
      }
      mine.forEach(add);
      held = undefined;
      draw();
    }

    if (stream.connection !== 'connecting') void catchUp();
    const stop = stream.listen({
      onConnection(connection) {
        // With no stream, as behind a proxy that passes no WebSocket, there is still the log.
        if (connection === 'live' || held) void catchUp();
      },
      onEvent(event) {
        if (event.missionId !== missionId) return;
        if (held) return void held.push(event);
        add(event);
        drawing ??= setTimeout(draw, GATHER);
      },
    });
    return () => {
      stop();
      held = [];
      clearTimeout(drawing);
      clearTimeout(retrying);
    };
  }, [stream, path, missionId]);
  return followed;
}
