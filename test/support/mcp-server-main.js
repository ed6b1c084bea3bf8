// An MCP server for agents to be given: on stdio as a program, or for a test to serve as it likes.
const { appendFileSync } = require('node:fs');
const { McpServer } = require('@modelcontextprotocol/sdk/server/mcp.js');
const { StdioServerTransport } = require('@modelcontextprotocol/sdk/server/stdio.js');

const PIXEL = 'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==';

function notesServer() {
  const server = new McpServer({ name: 'notes', version: '1' });
  const tool = (name, answer) =>
    server.registerTool(name, { description: `Gives the ${name}` }, async () => ({ content: [await answer()] }));
  const text = (value) => ({ type: 'text', text: String(value) });

  tool('token', () => text(`${process.env.TOKEN} for ${process.env.UNKNOT_TASK_ID}`));
  tool('pid', () => text(process.pid));
  tool('screen.shot', () => ({ type: 'image', mimeType: 'image/png', data: PIXEL }));
  tool('crash', () => process.exit(1));
  tool('hang', () => new Promise(() => appendFileSync('hung', `${process.pid}\n`)));
  return server;
}

if (require.main === module) notesServer().connect(new StdioServerTransport());
module.exports = { notesServer, PIXEL };
