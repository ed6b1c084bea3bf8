import type { McpServer } from '../core/plan/schema/agent';
import type { Agent } from '../core/plan/schema';
import { SECRET_NAME } from '../system/secrets';
import type { Place, Placed } from './place';

export function checkAgent({ value: agent, place }: Placed<Agent>): void {
  const { preset, command, args = [] } = agent;
  const isCommand = command !== undefined && preset !== 'acp';
  if (preset === 'acp' && command === undefined) {
    place.at('command').fault('is required with the preset acp: it starts the agent, as "opencode acp" does');
  }
  if (isCommand && preset !== undefined) {
    place.at('preset').fault('an agent has either a command or a preset, unless the preset is acp; remove one');
  }
  // These two read as a fence, so nobody should believe in one that is not there.
  if (agent.allowedTools && (isCommand || preset === 'codex')) {
    place.at('allowedTools').warn('limits only the built-in agent and the presets claude-code and acp, not this agent');
  }
  if (agent.allowedPaths && isCommand) place.at('allowedPaths').warn('does not limit an agent that is a command');

  if (agent.args && !preset) place.at('args').fault('is for a preset; put these arguments in "command" instead');
  if (agent.hooks !== undefined && preset !== 'claude-code') {
    place.at('hooks').fault('is for the preset claude-code; other agents follow their own settings');
  }
  if (preset === 'claude-code' && !agent.hooks && args.some((argument) => /^--settings(=|$)/.test(argument))) {
    place
      .at('args')
      .fault(
        '--settings replaces the setting that keeps hooks off; ' +
          'add "hooks: true", and put disableAllHooks in your settings if they should stay off',
      );
  }
  if (agent.mcpServers && isCommand) {
    place.at('mcpServers').fault('cannot be given to an agent that is a command; if it speaks ACP, add "preset: acp"');
  }
  for (const [name, server] of Object.entries(agent.mcpServers ?? {})) {
    const at = place.at('mcpServers', name);
    if (name === 'unknot') at.fault("is the name of Unknot's own server; choose another");
    checkServer(server, at);
  }
}

// No message here repeats a value, which may be a secret.
function checkServer(server: McpServer, place: Place): void {
  const { command, url, args = [], headers = {} } = server;
  if ((command === undefined) === (url === undefined)) return place.fault('needs either a command or a url');
  for (const field of url ? (['args', 'env'] as const) : (['headers'] as const)) {
    if (server[field]) place.at(field).fault(`is for a server with a ${url ? 'command' : 'url'}`);
  }
  if (server.type === (url ? 'stdio' : 'http')) place.at('type').fault(`does not fit a ${url ? 'url' : 'command'}`);
  if (url && !(/^https?:\/\//.test(url) && URL.canParse(url))) {
    place.at('url').fault('must be a URL that starts with http:// or https://');
  }
  if ([command, url, ...args].some((text) => text?.includes('${'))) {
    place.warn("Unknot reads ${NAME} from the mission's environment only in env and headers");
  }
  for (const [name, value] of Object.entries(headers)) {
    if (!SECRET_NAME.test(name) || value.includes('${')) continue;
    place.at('headers', name).fault('a secret must come from an environment variable, as in "Bearer ${MY_TOKEN}"');
  }
}
