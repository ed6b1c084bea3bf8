import { useState, type ReactNode } from 'react';
import { useQuery } from '@tanstack/react-query';
import { oneLine, quoteList } from '../../core/text';
import { request, useAction } from '../data/api';
import { Dialog, DialogActions } from '../parts/dialog';
import { FileFields, type FileChoice } from '../parts/file-fields';
import { Fault } from '../parts/status';
import type { MissionView } from './context';

interface Preview {
  willRun: string[];
  willAsk: string[];
  kept: number;
  notices: string[];
}

/** It says what would run before anything does. */
export function ResumeDialog({
  mission: { path, tasks },
  onClose,
}: {
  mission: MissionView;
  onClose: () => void;
}): ReactNode {
  const [choice, setChoice] = useState<FileChoice>({});
  const [from, setFrom] = useState('');
  const body = { ...choice, from: from || undefined };
  const preview = useQuery({
    queryKey: [path, body],
    queryFn: () => request<Preview>(`${path}/resume/preview`, body),
    gcTime: 0,
  });
  const { mutate, error, isPending } = useAction(onClose);
  const { willRun = [], willAsk = [], kept, notices = [] } = preview.data ?? {};
  return (
    <Dialog title="Resume with changes" onClose={onClose}>
      <FileFields choice={choice} onChange={setChoice} none="The mission as it was" unset="As before" />
      <label className="field">
        Run again from
        <select value={from} onChange={({ target }) => setFrom(target.value)}>
          <option value="">Only what is not done</option>
          {tasks
            .filter(({ parent }) => parent === undefined)
            .map(({ id }) => (
              <option key={id} value={id}>
                {oneLine(id, 100)}
              </option>
            ))}
        </select>
      </label>
      {preview.data && (
        <p role="status" className="prose">
          {[
            `Will run: ${quoteList(willRun, 10) || 'nothing'}. Kept as done: ${kept}.`,
            ...(willAsk.length > 0 ? [`You will be asked first for ${quoteList(willAsk, 10)}.`] : []),
            ...notices,
          ].join('\n')}
        </p>
      )}
      <Fault error={error ?? preview.error} />
      <DialogActions
        label="Resume now"
        isReady={preview.data !== undefined && !isPending}
        onAct={() => mutate({ path: `${path}/resume`, body })}
        onClose={onClose}
      />
    </Dialog>
  );
}
