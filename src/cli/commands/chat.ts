import { relative } from 'node:path';
import { createInterface } from 'node:readline';
import type { ChatSummary, Proposal, TurnOptions } from '../../chat/chats';
import { Unknot, type Chat } from '../../client/unknot';
import { EnvironmentError, InputError } from '../../core/errors';
import { plainCauseOf } from '../../temporal/grpc-errors';
import { plural, shellWord } from '../../core/text';
import { connected, type JsonOption } from '../connected';
import { print, printJson, tell } from '../output';
import { table } from '../table';

const RECALLED = 6;

interface Options extends JsonOption {
  session?: string;
  continue?: boolean;
  list?: boolean;
}

export function run(words: string[], options: Options): Promise<void> {
  return connected(async ({ session }) => {
    const unknot = new Unknot(session);
    if (options.list) return list(unknot.chats.list(), options);
    const id = options.continue ? unknot.chats.list()[0]?.sessionId : options.session;
    if (options.continue && !id) throw new InputError('There is no chat to carry on. "unknot chat" begins one.');
    const earlier = id === undefined ? undefined : unknot.chats.get(id);
    if (!earlier) unknot.chats.checkKey();
    const talk = new TerminalChat(unknot, earlier, options);
    if (words.length > 0) await talk.hear(words.join(' '));
    else await converse(talk);
    talk.end();
  });
}

function list(chats: ChatSummary[], { json }: Options): void {
  if (json) return printJson(chats);
  if (chats.length === 0) return print('No chats yet. Begin one with "unknot chat".');
  const rows = chats.map(({ sessionId, updatedAt, title = '' }) => [sessionId, updatedAt.replace(/\.\d+/, ''), title]);
  print(table([['CHAT', 'LAST MESSAGE', 'TITLE'], ...rows]));
}

/** A message a line, until the input ends. */
async function converse(talk: TerminalChat): Promise<void> {
  const { stdin, stderr } = process;
  // On a terminal an error ends only its own turn.
  const guarded = (turn: Promise<void>): Promise<void> =>
    turn.catch((error: unknown) => {
      if (!stdin.isTTY || !(error instanceof InputError || error instanceof EnvironmentError)) throw error;
      tell(plainCauseOf(error));
    });
  if (stdin.isTTY) tell('Describe a goal, or ask about a mission. Ctrl-D leaves.');
  await guarded(talk.catchUp());
  const lines = createInterface({ input: stdin, output: stdin.isTTY ? stderr : undefined, prompt: '> ' });
  let isOpen = true;
  lines.on('close', () => (isOpen = false));
  lines.on('SIGINT', () => {
    talk.end();
    process.exit(130);
  });
  lines.prompt();
  for await (const line of lines) {
    if (/^\/?(exit|quit)$/.test(line.trim())) break;
    if (line.trim()) await guarded(talk.hear(line));
    if (isOpen) lines.prompt();
  }
  lines.close();
}

class TerminalChat {
  private readonly turn: TurnOptions;

  constructor(
    private readonly unknot: Unknot,
    private chat: Chat | undefined,
    private readonly options: Options,
  ) {
    this.turn = options.json ? {} : { onMessage: ({ text }) => print(text), onTool: (name) => tell(`· ${name}`) };
  }

  async catchUp(): Promise<void> {
    if (!this.chat) return;
    for (const { role, text } of this.options.json ? [] : this.chat.view().messages.slice(-RECALLED))
      tell(role === 'user' ? `> ${text}` : text);
    await this.chat.resume(this.turn);
    this.report();
  }

  /** Only the person's own plain yes starts a mission. The model has no say in how it is read. */
  async hear(line: string): Promise<void> {
    const isNew = !this.chat;
    const chat = (this.chat ??= this.unknot.chats.create({ title: line }));
    if (isNew) tell(`Chat ${chat.id}`);
    const { proposal, unanswered } = chat.view();
    const say = this.options.json ? tell : print;
    // The proposal of a turn that was cut short has not been shown yet.
    if (proposal && !unanswered && /^y(es)?[.!]?$/i.test(line.trim())) {
      const { id } = await chat.confirm(proposal.missionId);
      say(`Started mission ${id}. Follow it with: unknot events ${id} --follow`);
    } else if (proposal && !unanswered && /^no?[.!]?$/i.test(line.trim())) {
      chat.decline(proposal.missionId);
      say('It was not started.');
    } else await chat.send(line, this.turn);
    this.report();
  }

  end(): void {
    if (this.chat) tell(`To carry on: unknot chat --session ${this.chat.id}`);
  }

  private report(): void {
    const view = this.chat!.view();
    if (this.options.json) printJson(view);
    else if (view.proposal) show(view.proposal);
  }
}

function show({ name, taskCount, yaml, file, warnings }: Proposal): void {
  print(`\n${yaml.trimEnd()}\n`);
  for (const warning of warnings) tell(`warning: ${warning}`);
  print(`Saved as ${shellWord(relative(process.cwd(), file))}`);
  print(`Start "${name}" (${plural(taskCount, 'task')})? Answer yes or no, or say what to change.`);
}
