import { extname, resolve } from 'node:path';
import { extensions } from 'mime-types';
import { resultOf, type CheckResult, type Outcome } from '../core/assessment';
import { head, shortHash } from '../core/text';
import type { Attempt } from '../core/work';
import type { ExpectedOutcome } from '../core/plan/schema';
import type { FileBounds } from '../runner/sandbox/profile';
import { inspectFile, type FoundFile } from './files';

/** Outcomes go into the mission's report, so larger text is cut and larger data is left out. */
const MAX_INLINE = 2000;

type Content = Pick<Outcome, 'path' | 'mimeType' | 'size' | 'text' | 'url' | 'data'>;
type Finding = Content | { fault: string };

export interface CheckedOutcomes {
  result: CheckResult;
  produced: Outcome[];
}

interface Sources {
  cwd: string;
  sandbox?: FileBounds;
  output: string;
  /** Changed files that no other outcome has taken. */
  free: Set<string>;
  clean(text: string): string;
}

export async function checkOutcomes(
  attempt: Attempt,
  outcomes: ExpectedOutcome[],
  { output, changed, clean, sandbox }: Pick<Sources, 'output' | 'clean' | 'sandbox'> & { changed: string[] },
): Promise<CheckedOutcomes> {
  const { cwd } = attempt;
  const named = new Set(outcomes.map(({ path }) => path && resolve(cwd, path)));
  const free = new Set(changed.filter((path) => !named.has(resolve(cwd, path))));
  const findings = new Map<ExpectedOutcome, Finding>();
  for (const outcome of [...outcomes].sort((a, b) => choosiness(b) - choosiness(a))) {
    findings.set(outcome, await find(outcome, { cwd, output: clean(output), free, clean, sandbox }));
  }

  const produced: Outcome[] = [];
  const faults: string[] = [];
  for (const [index, outcome] of outcomes.entries()) {
    const { type, label, tags, required } = outcome;
    const finding = findings.get(outcome)!;
    if (!('fault' in finding)) {
      const id = `${shortHash(attempt.scope)}-${index + 1}`;
      produced.push({
        id,
        type,
        label,
        tags,
        producedAt: new Date().toISOString(),
        producedBy: attempt.agentName,
        ...finding,
      });
    } else if (required) faults.push(`"${label}": ${finding.fault}.`);
  }
  const message = faults.join('\n') || `${produced.length} of ${outcomes.length} were produced.`;
  return { result: resultOf({ type: 'outcomes', outcomes }, faults.length === 0, message), produced };
}

/** An outcome that any file would satisfy must not take the only file that suits another. */
function choosiness({ type, mimeType, required }: ExpectedOutcome): number {
  return (required ? 8 : 0) + (mimeType ? (mimeType.endsWith('*') ? 2 : 4) : 0) + (type === 'file' ? 0 : 1);
}

async function find(outcome: ExpectedOutcome, sources: Sources): Promise<Finding> {
  const { type, path, mimeType } = outcome;
  if (path) return inFile(outcome, path, sources);

  const inOutput = readAs(type, type === 'json' ? lastCodeBlock(sources.output) : sources.output);
  // Nearly any source file holds some URL, so only the answer or a named file can give one.
  if (type === 'url') return inOutput ?? { fault: 'the output holds no http or https URL' };
  if (inOutput && (!mimeType || mimeType === (type === 'json' ? 'application/json' : 'text/plain'))) return inOutput;

  for (const candidate of sources.free) {
    const finding = await inFile(outcome, candidate, sources);
    if ('fault' in finding) continue;
    sources.free.delete(candidate);
    return finding;
  }
  return { fault: `the task produced no ${mimeType ?? type}${type === 'file' && !mimeType ? '' : ' file'}` };
}

async function inFile({ type, mimeType }: ExpectedOutcome, path: string, sources: Sources): Promise<Finding> {
  const file = await inspectFile(resolve(sources.cwd, path), sources.sandbox);
  if (!file) return { fault: `there is no file ${path}` };
  if (!file.genuine) return { fault: `the content of ${path} is not ${file.mimeType}` };
  if (mimeType && !hasType(path, file, mimeType)) {
    return { fault: `${path} is ${file.mimeType ?? 'of no known type'}, not ${mimeType}` };
  }
  const facts = { path, mimeType: file.mimeType, size: file.size };
  if (type === 'file') return facts;
  if (type === 'media') {
    const isMedia = file.size > 0 && /^(image|audio|video)\//.test(file.mimeType ?? '');
    return isMedia ? facts : { fault: `${path} is not an image, audio or video` };
  }
  const content = readAs(type, sources.clean(file.text ?? ''));
  return content ? { ...facts, ...content } : { fault: `${path} holds no valid ${type}` };
}

function hasType(path: string, file: FoundFile, declared: string): boolean {
  const wanted = declared.split(';')[0]!.trim().toLowerCase();
  if (wanted === 'text/plain') return file.text !== undefined;
  if (wanted.endsWith('/*')) return file.mimeType?.startsWith(wanted.slice(0, -1)) ?? false;
  return file.mimeType === wanted || (extensions[wanted]?.includes(extname(path).slice(1).toLowerCase()) ?? false);
}

function readAs(type: ExpectedOutcome['type'], text: string): Content | undefined {
  if (type === 'text') return text.trim() ? { text: head(text.trim(), MAX_INLINE) } : undefined;
  if (type === 'url') {
    const urls = text.match(/https?:\/\/[^\s<>"'`)\]]{1,2000}/g)?.map((url) => url.replace(/[.,;:!?*]+$/, ''));
    const url = urls?.findLast((candidate) => URL.canParse(candidate));
    return url ? { url } : undefined;
  }
  if (type !== 'json') return undefined;
  try {
    const data: unknown = JSON.parse(text.trim());
    return text.length <= MAX_INLINE ? { data } : {};
  } catch {
    return undefined;
  }
}

function lastCodeBlock(text: string): string {
  return [...text.matchAll(/^```\w*\n(.*?)^```/gms)].at(-1)?.[1] ?? text;
}
