// A shell runs on after a line that fails, and exits as its last line does.
import type { Agent, Settings, Shell, TaskSpec } from '../core/plan/schema';
import { shebangOf } from '../core/plan/shebang';
import { oneLine } from '../core/text';
import type { Place, Placed } from './place';
import { linesOf } from './shell-quoting';
import { quote } from './suggest';

const STOPS_ON_FAILURE = /(^|[\s;&{])set\s+([-+]?\w+\s+)*?(-\w*e|-\w*o\s+errexit)/;
/** Lines that steer or set up, and lines whose failure is seen to or cannot be awaited. */
const HARMLESS = [
  /^(if|elif|then|else|fi|for|while|until|do|done|case|esac|function|set|trap|exit|return|break|continue)(?![\w.=/-])/,
  /^([{}()]|;;|[\w-]+\s*\(\)|[^\s(]+\))/,
  /^(echo|printf|true|:|export|local|unset|sleep|\w+=\S*|\w+=".*"|\w+='.*')(\s|$)/s,
  /\|\||&$/,
];
/** A harmless start may still run another command. */
const RUNS_MORE = /^(\w+=(\S*\s+\w|.*(\$\((?!\()|`))|(echo|printf|sleep)\s.*(&&|[^|]\|[^|]))/s;
const CLOSES = /^(fi|esac|\}|\)|;;)$/;

/** Warns of each script in which a line could fail unnoticed. Whoever has chosen a shell has chosen that too. */
export function warnOfHiddenFailures(
  settings: Placed<Settings>,
  team: Placed<Agent>[],
  tasks: Placed<TaskSpec>[],
): void {
  const { shell, worktree } = settings.value;
  warn(worktree.setup, shell, settings.place.at('worktree', 'setup'));
  for (const { value: agent, place } of team) warn(agent.command, shell, place.at('command'));
  for (const { value: task, place } of tasks) {
    const own = task.shell ?? shell;
    warn(task.run, own, place.at('run'));
    task.metrics.forEach(({ command }, index) => warn(command, own, place.at('metrics', index, 'command')));
    task.expectations.forEach((check, index) => {
      // A script check of several lines runs in bash whatever the shell.
      if ('command' in check)
        warn(check.command, check.type === 'script' ? 'bash' : own, place.at('expectations', index, 'command'));
    });
  }
}

function warn(script: string | undefined, shell: Shell | undefined, place: Place): void {
  if (!script?.trim().includes('\n')) return;
  const shebang = shebangOf(script);
  const isLax = shebang ? shebang.isShell && !/\s-\w*e/.test(shebang.argv.join(' ')) : shell === undefined;
  const line = isLax && uncheckedLine(script);
  if (!line) return;
  const remedy = shebang ? 'add "set -e" after the #! line' : 'set "shell: bash", or start the script with "set -e"';
  place.warn(`if ${quote(oneLine(line, 60))} fails, the script goes on and may still succeed; ${remedy}`);
}

function uncheckedLine(script: string): string | undefined {
  const lines = linesOf(script).filter((line) => !CLOSES.test(line));
  for (const [index, line] of lines.entries()) {
    const next = lines[index + 1];
    if (next === undefined || STOPS_ON_FAILURE.test(line)) return undefined;
    const canFail = !HARMLESS.some((form) => form.test(line)) || (RUNS_MORE.test(line) && !line.includes('||'));
    if (canFail && !/^(else|elif)\b|\$\?/.test(next)) return line;
  }
  return undefined;
}
