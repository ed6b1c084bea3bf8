import { useMutation } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import { oneLine, plural } from '../../core/text';
import { projectPath, queries, request, useAction, useApi } from '../data/api';
import { useProject } from '../data/project';
import { dateTime, plainOutput } from '../model/words';
import { Fault } from '../parts/status';
import { go, linkTo, useRoute } from '../route';

interface ChatView {
  sessionId: string;
  title?: string;
  updatedAt: string;
  messages: { messageId: string; role: 'user' | 'assistant'; text: string }[];
  proposal?: { missionId: string; name: string; taskCount: number; yaml: string; warnings: string[] };
  started: string[];
  unanswered: boolean;
}

export function Chat(): ReactNode {
  const all = `${projectPath(useProject().project)}/chats`;
  const { chat: id } = useRoute();
  const pathOf = (sessionId: string): string => `${all}/${encodeURIComponent(sessionId)}`;
  const { data: chats = [] } = useApi<ChatView[]>(all);
  const { data: chat, error } = useApi<ChatView>(id && pathOf(id));
  const [text, setText] = useState('');
  const action = useAction();
  const send = useMutation({
    async mutationFn() {
      const sessionId = id ?? (await request<ChatView>(all, { title: oneLine(text, 60) })).sessionId;
      go(linkTo({ page: 'chat', chat: sessionId }));
      await request(`${pathOf(sessionId)}/messages`, { text });
    },
    onSuccess: () => setText(''),
    onSettled: () => queries.invalidateQueries(),
  });
  const isBusy = send.isPending || action.isPending;
  const act = (verb: string) => () =>
    action.mutate({
      path: `${pathOf(id!)}/${verb}`,
      body: verb === 'resume' ? {} : { missionId: chat?.proposal?.missionId },
    });

  return (
    <main className="page narrow">
      <header className="page-head">
        <h1>Chat</h1>
        <select
          aria-label="Chat"
          value={id ?? ''}
          onChange={({ target }) => go(linkTo({ page: 'chat', chat: target.value || undefined }))}
        >
          <option value="">A new chat</option>
          {chats.map(({ sessionId, title, updatedAt }) => (
            <option key={sessionId} value={sessionId}>
              {oneLine(title ?? dateTime(updatedAt), 30)}
            </option>
          ))}
        </select>
      </header>
      {id === undefined && (
        <p className="muted">Describe a job, or ask why a mission is stuck. Nothing starts until you confirm it.</p>
      )}
      {chat?.messages.map(({ messageId, role, text: said }) => (
        <div key={messageId} className={`turn whole ${role === 'assistant' ? 'answer' : ''}`}>
          <small>{role === 'user' ? 'You' : 'Unknot'}</small>
          <p className="prose">{plainOutput(said)}</p>
        </div>
      ))}
      {chat?.proposal && (
        <article className="card request" aria-label="Proposed mission">
          <h2>
            Start "{chat.proposal.name}", with {plural(chat.proposal.taskCount, 'task')}?
          </h2>
          <pre className="prose">{plainOutput(chat.proposal.yaml)}</pre>
          {chat.proposal.warnings.map((warning) => (
            <p key={warning} className="muted">
              {warning}
            </p>
          ))}
          <fieldset className="buttons" disabled={isBusy}>
            <button className="primary" onClick={act('confirm')}>
              Start
            </button>
            <button onClick={act('decline')}>Decline</button>
          </fieldset>
        </article>
      )}
      {chat?.started.map((missionId) => (
        <p key={missionId}>
          Started <a href={linkTo({ mission: missionId })}>{missionId}</a>
        </p>
      ))}
      <Fault error={send.error ?? action.error ?? error} />
      <textarea
        rows={2}
        aria-label="Message"
        placeholder="Your message"
        value={text}
        disabled={isBusy}
        onChange={({ target }) => setText(target.value)}
      />
      <fieldset className="buttons" disabled={isBusy}>
        <button className="primary" disabled={!text.trim()} onClick={() => send.mutate()}>
          {isBusy ? 'Waiting…' : 'Send'}
        </button>
        {chat?.unanswered && !isBusy && <button onClick={act('resume')}>Finish the answer</button>}
      </fieldset>
    </main>
  );
}
