import Anser from 'anser';
import { useMemo, type ReactNode } from 'react';
import { plainOutput } from '../model/words';

/** A command's output with its colours. They become the theme's own, so that they can be read in light and in dark. */
export function ColouredText({ text }: { text: string }): ReactNode {
  return useMemo(() => {
    // A progress line that was written over leaves only its last state.
    const lines = text.split('\n').map((line) => line.split('\r').findLast(Boolean) ?? '');
    return Anser.ansiToJson(lines.join('\n'), { use_classes: true, remove_empty: true }).map(
      ({ content, fg, decorations }, index) => (
        <span
          key={index}
          data-colour={fg?.replace(/^ansi-(bright-)?/, '')}
          data-bold={decorations.includes('bold') || undefined}
        >
          {plainOutput(content)}
        </span>
      ),
    );
  }, [text]);
}
