import { join } from 'node:path';

/** How to start the small MCP server in mcp-server-main.js. */
export const mcpServer = { command: process.execPath, args: [join(__dirname, 'mcp-server-main.js')] };
