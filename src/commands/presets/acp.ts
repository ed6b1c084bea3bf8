import type { AcpCall } from '../../acp/call';
import { packageFile } from '../../system/package-files';
import type { Preset } from './preset';

/** The protocol's client is a program of its own, so that a runner need not load its SDK. */
export const acp: Preset = {
  keys: [],
  env: {},
  takesInstructions: false,
  argv({ agent: { command, args = [], model, allowedTools }, sessionId, folders, servers }) {
    const call: AcpCall = { command: command!, args, model, allowedTools, sessionId, folders, servers };
    return [process.execPath, packageFile('dist/src/acp/main.js'), JSON.stringify(call)];
  },
};
