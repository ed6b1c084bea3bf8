import { join } from 'node:path';
import type { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';

/** How to start the small MCP server in mcp-server-main.js. */
export const mcpServer = { command: process.execPath, args: [join(__dirname, 'mcp-server-main.js')] };

export const { notesServer, PIXEL } = jest.requireActual<{ notesServer(): McpServer; PIXEL: string }>(
  './mcp-server-main',
);
