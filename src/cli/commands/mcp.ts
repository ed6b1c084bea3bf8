import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { REQUEST_TOOLS } from '../../core/request-tools';
import { outputTool } from '../../core/values/output-tool';
import type { OutputSchemas } from '../../core/values/outputs';
import { enclosingRun, putRequest } from '../../runner/put-request';
import { giveOutputs } from '../../system/output-file';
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
  offerOutputs(server);
  await server.connect(new StdioServerTransport());
  await once(process.stdin, 'end');
  // Closing withdraws the requests that still wait.
  await server.close();
}

function offerOutputs(server: McpServer): void {
  const { UNKNOT_OUTPUT: path, UNKNOT_OUTPUT_SCHEMAS: declared } = process.env;
  if (!path || !declared) return;
  const schemas = JSON.parse(declared) as OutputSchemas;
  const { name, description, input } = outputTool(schemas);
  server.registerTool(name, { description, inputSchema: input }, (args) => {
    const { ok, text } = giveOutputs(path, schemas, args);
    return { content: [{ type: 'text', text }], isError: !ok };
  });
}
