// An MCP server on stdio for agents to be given.
const { McpServer } = require('@modelcontextprotocol/sdk/server/mcp.js');
const { StdioServerTransport } = require('@modelcontextprotocol/sdk/server/stdio.js');

const server = new McpServer({ name: 'notes', version: '1' });
const tool = (name, answer) =>
  server.registerTool(name, { description: `Gives the ${name}` }, async () => ({ content: [await answer()] }));

tool('token', () => ({ type: 'text', text: `${process.env.TOKEN} for ${process.env.UNKNOT_TASK_ID}` }));
server.connect(new StdioServerTransport());
