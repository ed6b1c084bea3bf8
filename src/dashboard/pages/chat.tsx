import { useMutation } from '@tanstack/react-query';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { oneLine, plural } from '../../core/text';
import { projectPath, queries, request, useAction, useApi } from '../data/api';
import { useProject } from '../data/project';
import { dateTime, plainOutput } from '../model/words';
import { useIsPhone } from '../parts/phone';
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
  const isPhone = useIsPhone();
  const action = useAction();
  const send = useMutation({
    async mutationFn(sent: { text: string; after: number }) {
      const sessionId = id ?? (await request<ChatView>(all, { title: oneLine(sent.text, 60) })).sessionId;
      go(linkTo({ page: 'chat', chat: sessionId }));
      await request(`${pathOf(sessionId)}/messages`, { text: sent.text });
    },
    onMutate: () => setText(''),
    onError: (_, sent) => setText((typed) => typed || sent.text),
    onSettled: () => queries.invalidateQueries(),
  });
  const messages = chat?.messages ?? [];
  const isBusy = send.isPending || action.isPending;
  const act = (verb: string) => () =>
    action.mutate({
      path: `${pathOf(id!)}/${verb}`,
      body: verb === 'resume' ? {} : { missionId: chat?.proposal?.missionId },
    });
  const submit = (): void => {
    if (text.trim() && !isBusy) send.mutate({ text, after: messages.length });
  };
  const page = useRef<HTMLElement>(null);
  useEffect(() => void page.current!.scrollTo(0, page.current!.scrollHeight), [messages.length, isBusy]);

  return (
    <main className="page narrow chat" ref={page}>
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
              {oneLine(title ?? dateTime(updatedAt), 60)}
            </option>
          ))}
        </select>
      </header>
      {id === undefined && !isBusy && (
        <div className="empty">
          <h2>Describe a job, or ask why a mission is stuck</h2>
          <p>The model may propose a mission. Nothing starts until you confirm it.</p>
        </div>
      )}
      {messages.map((message) => (
        <Message key={message.messageId} role={message.role} text={message.text} />
      ))}
      {send.isPending && messages.length === send.variables.after && <Message role="user" text={send.variables.text} />}
      {isBusy && (
        <p className="muted" role="status">
          Waiting for an answer…
        </p>
      )}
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
      {chat?.unanswered && !isBusy && (
        <div className="buttons">
          <button onClick={act('resume')}>Finish the answer</button>
        </div>
      )}
      <div className="composer">
        <textarea
          rows={1}
          aria-label="Message"
          placeholder="Your message"
          value={text}
          onChange={({ target }) => setText(target.value)}
          onKeyDown={(event) => {
            // A phone's keyboard has no Shift+Enter, so there Enter starts a line.
            if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing || isPhone) return;
            event.preventDefault();
            submit();
          }}
        />
        <button className="primary" disabled={isBusy || !text.trim()} onClick={submit}>
          Send
        </button>
      </div>
    </main>
  );
}

function Message({ role, text }: Pick<ChatView['messages'][number], 'role' | 'text'>): ReactNode {
  return (
    <div className={`message ${role}`}>
      <small>{role === 'user' ? 'You' : 'Unknot'}</small>
      <p className="prose">{plainOutput(text)}</p>
    </div>
  );
}
