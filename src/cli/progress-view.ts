// What `run` shows while it waits: on a terminal a live list of tasks under the events so far, elsewhere plain lines.
import truncate from 'cli-truncate';
import logUpdate from 'log-update';
import { createColors } from 'picocolors';
import stringWidth from 'string-width';
import { wasBlocked, type Sentence } from '../core/events/formatting';
import type { Draft } from '../core/events/catalogue';
import { knockOnFinder } from '../core/events/knock-ons';
import type { UnknotEvent } from '../store/event-log';
import type { TaskStatus } from '../core/events/views';
import { formatDuration, oneLine, printable } from '../core/text';
import { costText, type Usage } from '../core/usage';
import { describeEvent } from './event-text';
import { tell } from './output';

export interface ProgressView {
  show(event: UnknotEvent): void;
  close(): void;
}

type LastLine = (taskId: string, attempt: number) => string;
type ReadUsage = () => Promise<Usage | undefined>;

/** Events from before `since` only bring the list up to date. */
export function progressView(
  since = 0,
  lastLine: LastLine = () => '',
  readUsage: ReadUsage = async () => undefined,
): ProgressView {
  const isKnockOn = knockOnFinder();
  const describe = (event: UnknotEvent): Sentence | undefined =>
    isKnockOn(event as Draft) || Date.parse(event.ts) < since ? undefined : describeEvent(event);
  if (process.stderr.isTTY && process.env.TERM !== 'dumb')
    return new LiveView(describe, lastLine, new CostMeter(readUsage));
  const show = (event: UnknotEvent): void => {
    const sentence = describe(event);
    if (sentence) tell(sentence.text);
  };
  return { show, close() {} };
}

const FRAME = 100;
const COST_PAUSE = { shortest: 1000, longest: 30_000, shareOfRun: 0.1 };
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const color = createColors(!process.env.NO_COLOR);
const TONES = { routine: color.dim, notable: color.yellow, decision: color.cyan, trouble: color.red };
/** What is shown first when not all tasks fit. */
const URGENCY: TaskStatus[] = [
  'awaiting_approval',
  'in_progress',
  'review',
  'assigned',
  'failed',
  'pending',
  'done',
  'skipped',
];

interface Row {
  id: string;
  status: TaskStatus;
  since: number;
  attempt: number;
  isBlocked: boolean;
  remark: string;
}

/** No event carries the cost, and a cluster may bill each query. So it is read only after a model may have worked. */
class CostMeter {
  private readonly startedAt = Date.now();
  private usesModel = false;
  private isStale = false;
  private nextReadAt = 0;
  private usage?: Usage;

  constructor(private readonly read: ReadUsage) {}

  hear({ event, data }: UnknotEvent): void {
    if (event === 'task:created' || event === 'task:transition') this.usesModel ||= data.task.assignTo !== undefined;
    else this.usesModel ||= /^(agent|assessment|deadlock):/.test(event);
    this.isStale ||= this.usesModel && event !== 'orchestrator:tick';
  }

  text(): string {
    if (this.isStale && Date.now() >= this.nextReadAt) void this.refresh();
    return this.usage?.costUsd ? `, ${costText(this.usage, 2)}` : '';
  }

  private async refresh(): Promise<void> {
    this.isStale = false;
    this.nextReadAt = Infinity;
    this.usage = (await this.read().catch(() => undefined)) ?? this.usage;
    const pause = (Date.now() - this.startedAt) * COST_PAUSE.shareOfRun;
    this.nextReadAt = Date.now() + Math.min(COST_PAUSE.shortest + pause, COST_PAUSE.longest);
  }
}

class LiveView implements ProgressView {
  private readonly rows = new Map<string, Row>();
  private readonly draw = logUpdate.create(process.stderr, { showCursor: true });
  private readonly timer = setInterval(() => this.render(), FRAME).unref();

  private drawn: string[] = [];

  constructor(
    private readonly describe: (event: UnknotEvent) => Sentence | undefined,
    private readonly lastLine: LastLine,
    private readonly cost: CostMeter,
  ) {
    process.stderr.on('resize', this.onResize);
  }

  /** A narrower terminal has wrapped the lines that are drawn, so there are more rows to erase than were written. */
  private readonly onResize = (): void => {
    const { columns } = process.stderr;
    const extra = this.drawn.reduce((sum, line) => sum + Math.max(0, Math.ceil(stringWidth(line) / columns) - 1), 0);
    this.draw.clear();
    this.drawn = [];
    if (extra > 0 && columns > 0) process.stderr.write(`\x1b[${extra}A\x1b[J`);
  };

  show(event: UnknotEvent): void {
    this.track(event);
    this.cost.hear(event);
    const sentence = this.describe(event);
    if (!sentence || sentence.tone === 'routine') return;
    this.draw.clear();
    this.drawn = [];
    process.stderr.write(`${TONES[sentence.tone](printable(sentence.text))}\n`);
  }

  close(): void {
    clearInterval(this.timer);
    process.stderr.off('resize', this.onResize);
    this.draw.clear();
  }

  private track({ event, data, ts }: UnknotEvent): void {
    const remark = (taskId: string, text: string): void => {
      const row = this.rows.get(taskId);
      if (row) row.remark = text;
    };
    if (event === 'task:created' || event === 'task:transition') {
      const { id, status, attempts } = data.task;
      this.rows.set(id, {
        id,
        status,
        since: Date.parse(ts),
        attempt: Math.max(1, attempts),
        isBlocked: wasBlocked(data.task),
        remark: '',
      });
    } else if (event === 'task:removed') this.rows.delete(data.taskId);
    else if (event === 'agent:activity') remark(data.taskId, data.summary ?? [data.tool, data.file].join(' '));
    else if (event === 'resource:waiting') remark(data.taskId, `waits for "${data.resource}"`);
    else if (event === 'task:skipped') remark(data.taskId, data.reason);
    else if (event === 'service:ready') remark(data.taskId, 'ready');
    else if (event === 'resource:allocated') remark(data.taskId, '');
    else if (event === 'deadlock:resolving') remark(data.taskId, `blocked by "${data.failedDepId}"; deciding`);
  }

  private render(): void {
    const rows = [...this.rows.values()];
    if (rows.length === 0) return;
    const room = Math.max(3, Math.min(20, (process.stderr.rows || 24) - 4));
    const shown =
      rows.length <= room
        ? rows
        : URGENCY.flatMap((status) => rows.filter((row) => row.status === status)).slice(0, room);
    const count = (status: TaskStatus): number => rows.filter((row) => row.status === status).length;
    const others = (['skipped', 'failed'] as const).filter(count).map((status) => `, ${count(status)} ${status}`);
    const totals = `${count('done')} of ${rows.length} done${others.join('')}${this.cost.text()}`;
    const withOutput = (row: Row): Row =>
      row.status === 'in_progress' && !row.remark ? { ...row, remark: this.lastLine(row.id, row.attempt) } : row;
    const lines = ['', ...shown.map(withOutput).map(lineOf), color.dim(totals)];
    this.drawn = lines.map((line) => truncate(line, (process.stderr.columns || 80) - 1));
    this.draw(this.drawn.join('\n'));
  }
}

function lineOf({ id, status, since, isBlocked, remark }: Row): string {
  const name = printable(oneLine(id, 100));
  const note = printable(oneLine(remark, 200));
  if (status === 'done') return `${color.green('✔')} ${name}`;
  if (status === 'skipped') return color.dim(`– ${name} skipped: ${note}`);
  if (isBlocked) return color.dim(`– ${name} blocked`);
  if (status === 'failed') return `${color.red('✖')} ${name}`;
  if (status === 'awaiting_approval') return `${color.yellow('?')} ${name} ${color.yellow('needs a person')}`;
  if (status === 'pending') return color.dim(`· ${name} ${note}`);
  const spinner = SPINNER[Math.floor(Date.now() / FRAME) % SPINNER.length]!;
  const elapsed = formatDuration(Math.max(0, Date.now() - since));
  return `${color.cyan(spinner)} ${name} ${color.dim(`${elapsed} ${status === 'review' ? 'checking' : note}`)}`;
}
