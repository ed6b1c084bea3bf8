import { useState, type ReactNode } from 'react';
import { projectPath, useAction } from '../data/api';
import { useProject } from '../data/project';
import { Dialog, DialogActions } from '../parts/dialog';
import { FileFields, type FileChoice } from '../parts/file-fields';
import { Fault } from '../parts/status';
import { go, linkTo } from '../route';

export function StartDialog({ onClose }: { onClose: () => void }): ReactNode {
  const path = `${projectPath(useProject().project)}/missions`;
  const [choice, setChoice] = useState<FileChoice>({});
  const { mutate, error, isPending } = useAction<{ missionId: string }>(({ missionId }) =>
    go(linkTo({ mission: missionId, tab: 'tasks' })),
  );
  return (
    <Dialog title="Start a mission" onClose={onClose}>
      <FileFields choice={choice} onChange={setChoice} none="Choose a file" />
      <Fault error={error} />
      <DialogActions
        label="Start"
        isReady={choice.file !== undefined && !isPending}
        onAct={() => mutate({ path, body: { ...choice, start: true } })}
        onClose={onClose}
      />
    </Dialog>
  );
}
