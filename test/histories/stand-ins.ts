// What the scenarios reach besides the model: the presets' programs and the receivers of notifications.
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { tempFolder } from '../support/folders';

const say = (...lines: object[]) => `cat <<'END'\n${lines.map((line) => JSON.stringify(line)).join('\n')}\nEND\n`;

/** A folder for the PATH, with a `claude` and a `codex`. The first makes the file `resumed` when it resumes a session. */
export function presetPrograms() {
  const message = { id: 'm1', model: 'claude-sonnet-4-6', usage: { input_tokens: 10, output_tokens: 20 } };
  const claude = say(
    { type: 'system', subtype: 'init', session_id: 's1' },
    { type: 'stream_event', event: { type: 'message_start', message } },
    { type: 'assistant', message: { ...message, content: [{ type: 'tool_use', name: 'Read', input: {} }] } },
    { type: 'result', subtype: 'success', result: 'Done.', session_id: 's1', total_cost_usd: 0.5 },
  );
  const codex = say(
    { type: 'thread.started', thread_id: 't1' },
    { type: 'item.completed', item: { id: 'i1', type: 'agent_message', text: 'Done.' } },
    { type: 'turn.completed', usage: { input_tokens: 10, cached_input_tokens: 4, output_tokens: 2 } },
  );
  const start = '#!/bin/sh\ncat > /dev/null\n';
  const folder = tempFolder({
    claude: `${start}case "$*" in *--resume=s1*) touch resumed;; esac\n${claude}`,
    codex: start + codex,
  });
  for (const name of ['claude', 'codex']) chmodSync(join(folder, name), 0o755);
  return folder;
}

/** Three webhooks on loopback: one that is up, one that fails twice, and one that is down. */
export async function startWebhooks() {
  let flakyCalls = 0;
  const server = createServer((request, response) => {
    const isUp = request.url === '/up' || (request.url === '/flaky' && ++flakyCalls > 2);
    request.resume().on('end', () => response.writeHead(isUp ? 200 : 503).end());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    env: { HOOK_UP: `${url}/up`, HOOK_FLAKY: `${url}/flaky`, HOOK_DOWN: `${url}/down` },
    close: () => void server.close().closeAllConnections(),
  };
}
