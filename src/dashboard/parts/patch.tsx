import { useMemo, useState, type ReactNode } from 'react';
import { plural, printable } from '../../core/text';
import { filesOf, type FilePatch } from '../model/patch';

const MOST = { files: 200, lines: 2000 };
const OPEN = { files: 10, lines: 200 };

export function Patch({ diff }: { diff: string }): ReactNode {
  const files = useMemo(() => filesOf(diff), [diff]);
  return (
    <div className="patches">
      {files.slice(0, MOST.files).map((file, index) => (
        <File key={index} file={file} startsOpen={index < OPEN.files && file.lines.length < OPEN.lines} />
      ))}
      {files.length > MOST.files && <p className="muted">And {plural(files.length - MOST.files, 'more file')}.</p>}
    </div>
  );
}

function File({ file, startsOpen }: { file: FilePatch; startsOpen: boolean }): ReactNode {
  const { path, lines, added, removed } = file;
  const [isOpen, setIsOpen] = useState(startsOpen);
  return (
    <details className="patch" open={isOpen} onToggle={({ currentTarget }) => setIsOpen(currentTarget.open)}>
      <summary>
        <span className="tally">
          {added > 0 && <span data-colour="green">+{added}</span>}{' '}
          {removed > 0 && <span data-colour="red">−{removed}</span>}
        </span>
        {path}
      </summary>
      {isOpen && (
        <pre tabIndex={0}>
          {lines.slice(0, MOST.lines).map((line, at) => (
            <span key={at} data-change={line[0]}>
              {printable(line.replace(/\r$/, ''))}
            </span>
          ))}
          {lines.length > MOST.lines && <span>… and {plural(lines.length - MOST.lines, 'more line')}</span>}
        </pre>
      )}
    </details>
  );
}
