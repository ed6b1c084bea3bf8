import type { ServerLaunch } from '../../acp/call';
import { flag, instructionsFor, TOOL_TIMEOUT_MS, type Preset } from './preset';

export const codex: Preset = {
  needs: { program: 'codex', install: '@openai/codex' },
  keys: ['CODEX_API_KEY'],
  env: {},
  takesInstructions: true,
  argv({ agent, sessionId, folders, servers, isConfined }) {
    const settings: [string, unknown][] = [
      ...servers.flatMap(serverSettings),
      ['mcp_servers.unknot.tool_timeout_sec', TOOL_TIMEOUT_MS / 1000],
      // A login shell would replace the task's PATH, on which `unknot` is.
      ['allow_login_shell', false],
      ['developer_instructions', instructionsFor(agent)],
    ];
    return [
      ...['codex', 'exec', '--json', '--skip-git-repo-check'],
      // Codex refuses a second choice of sandbox. Inside Unknot's, its own would only shut the allowed hosts out.
      ...(agent.args?.some((argument) => CHOOSES_SANDBOX.test(argument))
        ? []
        : [`--sandbox=${isConfined ? 'danger-full-access' : 'workspace-write'}`]),
      // These JSON values are TOML values too.
      ...settings.flatMap(([name, value]) => (value === '' ? [] : `--config=${name}=${JSON.stringify(value)}`)),
      ...flag('model', agent.model),
      ...folders.flatMap((folder) => flag('add-dir', folder)),
      ...(agent.args ?? []),
      ...(sessionId ? ['resume', '--', sessionId] : []),
      '-',
    ];
  },
};

const CHOOSES_SANDBOX = /^(-s|--sandbox|--approve-for-me|--dangerously-bypass-approvals-and-sandbox)/;

function serverSettings(server: ServerLaunch): [string, unknown][] {
  const own: [string, unknown][] =
    'command' in server
      ? Object.entries({ command: server.command, args: server.args, env_vars: server.variables })
      : [
          ['url', server.url],
          ...Object.entries(server.headers).map(([name, variable]): [string, string] => [
            `env_http_headers.${name}`,
            variable,
          ]),
        ];
  own.push(['default_tools_approval_mode', 'approve'], ['required', true]);
  return own.map(([name, value]) => [`mcp_servers.${server.name}.${name}`, value]);
}
