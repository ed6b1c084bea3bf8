import Anser, { type AnserJsonEntry } from 'anser';
import { useMemo, type CSSProperties, type ReactNode } from 'react';
import { plainOutput } from '../model/words';

/** A command's output with its colours. They lean to the theme's own, so that they can be read in light and in dark. */
export function ColouredText({ text }: { text: string }): ReactNode {
  return useMemo(() => {
    // A progress line that was written over leaves only its last state.
    const lines = text.split('\n').map((line) => line.split('\r').findLast(Boolean) ?? '');
    const named = Anser.ansiToJson(lines.join('\n'), { use_classes: true, remove_empty: true });
    const exact = Anser.ansiToJson(lines.join('\n'), { remove_empty: true });
    return named.map(({ content, fg, decorations }, index) => {
      // The sixteen basic colours have names, which the style sheet knows.
      const name = /^ansi-(?:bright-)?(?!truecolor)([a-z]+)$/.exec(fg ?? '')?.[1];
      return (
        <span
          key={index}
          data-colour={name}
          data-look={decorations.join(' ') || undefined}
          style={styleOf(exact[index]!, name !== undefined)}
        >
          {plainOutput(content)}
        </span>
      );
    });
  }, [text]);
}

function styleOf({ fg, bg }: AnserJsonEntry, isNamed: boolean): CSSProperties {
  return {
    color: fg && !isNamed ? `color-mix(in srgb, rgb(${fg}) 70%, var(--text))` : undefined,
    background: bg ? `rgba(${bg}, 0.25)` : undefined,
  };
}
