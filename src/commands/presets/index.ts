import type { Agent } from '../../core/plan/schema';
import type { Failure } from '../../core/work';
import { acp } from './acp';
import { claudeCode } from './claude-code';
import { codex } from './codex';
import type { Preset } from './preset';

export { instructionsFor } from './preset';

export const PRESETS: Record<NonNullable<Agent['preset']>, Preset> = { 'claude-code': claudeCode, codex, acp };

/** Sessions are files of the agent's program, which another host does not have and the program may prune. */
export function sessionIsGone(failure?: Failure): boolean {
  const wordings = /No conversation found with session|no rollout found for thread|The agent cannot resume its session/;
  return wordings.test(failure?.message ?? '');
}
