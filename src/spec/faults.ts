import { InputError } from '../core/errors';
import { plural } from '../core/text';

/** Something wrong with a document, or a warning about it. */
export interface Fault {
  message: string;
  /** As in `tasks[2].dependsOn[0]`; empty for the whole document. */
  path: string;
  file?: string;
  /** From 1. */
  line?: number;
  column?: number;
}

/** A message may end up in a workflow's history, which bounds its size. `faults` always has them all. */
export const MAX_LISTED = 200;

export class MissionError extends InputError {
  override name = 'MissionError';

  constructor(
    readonly faults: Fault[],
    readonly warnings: Fault[] = [],
  ) {
    super(listFaults(faults));
  }
}

/** `mission.yaml:7:5: tasks[2].run: must be text`, a form that editors and terminals turn into a link. */
export function formatFault({ file, line, column, path, message }: Fault): string {
  const position = [file, line, column].filter((part) => part !== undefined).join(':');
  return [position, path, message].filter(Boolean).join(': ');
}

function listFaults(faults: Fault[]): string {
  const lines = faults.slice(0, MAX_LISTED).map(formatFault);
  if (lines.length === 1) return lines[0]!;
  if (faults.length > MAX_LISTED) lines.push(`and ${faults.length - MAX_LISTED} more`);
  return [`${plural(faults.length, 'fault')}:`, ...lines].join('\n  ');
}
