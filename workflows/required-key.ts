// A worker that requires encryption takes only messages that were sent with its key.
import { UNENCRYPTED } from '../src/core/json';

/**
 * Its codec puts a marker in the place of a plain argument. A message with no argument passes through no codec and
 * so proves nothing, which is why such a worker also sets a global ahead of the workflows' code.
 */
export function lacksKey(args: unknown[]): boolean {
  return args.includes(UNENCRYPTED) || (args.length === 0 && 'unknotRequiresKey' in globalThis);
}
