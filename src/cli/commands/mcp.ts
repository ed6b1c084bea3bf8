import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { REQUEST_TOOLS } from '../../core/request-tools';
import { enclosingRun, putRequest } from '../../runner/put-request';
import { packageFile } from '../../system/package-files';

export async function run(): Promise<void> {
  enclosingRun();
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string };
  const server = new McpServer({ name: 'unknot', version });
  for (const { name, description, input, toRequest } of REQUEST_TOOLS) {
    server.registerTool(name, { description, inputSchema: input }, async (args, { signal }) => {
      const { ok, text } = await putRequest(toRequest(args), signal);
      return { content: [{ type: 'text', text: text || (ok ? 'Nothing to report.' : 'Failed.') }], isError: !ok };
    });
  }
  await server.connect(new StdioServerTransport());
  await once(process.stdin, 'end');
  // Closing withdraws the requests that still wait.
  await server.close();
}
