import { useState, type ReactNode } from 'react';
import { useConnection, useProject } from './data/project';
import { Dialog } from './parts/dialog';
import { useShortcuts } from './parts/shortcuts';
import { go, linkTo, useRoute } from './route';
import { switchTheme } from './theme';

const CONNECTIONS = {
  connecting: ['pending', 'Connecting'],
  live: ['done', 'Live'],
  lost: ['failed', 'Disconnected'],
  'signed-out': ['failed', 'Signed out'],
};

const KEYS = {
  m: 'Missions',
  i: 'Inbox',
  l: 'Locks',
  '1 … 6': "A mission's tabs",
  '/': 'Filter the list',
  '↑ ↓ j k': 'Move in a list',
  Enter: 'Open a row or a task in a graph',
  '[ ]': 'The previous or next deadlock',
  Esc: 'Close the side panel',
  t: 'Light or dark',
  '?': 'These keys',
};

export function TopBar({ waiting }: { waiting: number }): ReactNode {
  const { project, server } = useProject();
  const { page } = useRoute();
  const [tone, word] = CONNECTIONS[useConnection()];
  const [showsKeys, setShowsKeys] = useState(false);
  const [missions, inbox, locks] = [linkTo({}), linkTo({ page: 'inbox' }), linkTo({ page: 'locks' })];
  useShortcuts({
    m: () => go(missions),
    i: () => go(inbox),
    l: () => go(locks),
    t: switchTheme,
    '?': () => setShowsKeys(true),
  });

  return (
    <header className="top-bar">
      <span className="brand">
        <img src="/icon.svg" alt="" /> Unknot
      </span>
      <nav aria-label="Pages">
        <a href={missions} aria-current={page === undefined && 'page'}>
          Missions
        </a>
        <a href={inbox} aria-current={page === 'inbox' && 'page'}>
          Inbox {waiting > 0 && <span className="badge asking">{waiting}</span>}
        </a>
        <a href={locks} aria-current={page === 'locks' && 'page'}>
          Locks
        </a>
        <a href={linkTo({ page: 'schedules' })} aria-current={page === 'schedules' && 'page'}>
          Schedules
        </a>
        <a href={linkTo({ page: 'chat' })} aria-current={page === 'chat' && 'page'}>
          Chat
        </a>
      </nav>
      {server.projects.length > 1 && (
        <select aria-label="Project" value={project} onChange={({ target }) => go(linkTo({ project: target.value }))}>
          {server.projects.map((name) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
      )}
      <span className={`dot ${tone}`} role="status" title={word}>
        {word}
      </span>
      <button className="quiet" onClick={switchTheme} aria-label="Switch between light and dark" title="Light or dark">
        <svg className="icon" viewBox="0 0 16 16">
          <circle cx="8" cy="8" r="6" fill="none" stroke="currentColor" strokeWidth="1.500" />
          <path d="M8 2a6 6 0 0 1 0 12z" fill="currentColor" />
        </svg>
      </button>
      <button className="quiet keys" onClick={() => setShowsKeys(true)} aria-label="Keys" title="Keys">
        ?
      </button>
      {showsKeys && (
        <Dialog title="Keys" onClose={() => setShowsKeys(false)}>
          <dl className="facts">
            {Object.entries(KEYS).map(([key, meaning]) => (
              <div key={key}>
                <dt>
                  <kbd>{key}</kbd>
                </dt>
                <dd>{meaning}</dd>
              </div>
            ))}
          </dl>
          <div className="buttons">
            <button>Close</button>
          </div>
        </Dialog>
      )}
    </header>
  );
}
