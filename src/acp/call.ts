// What a worker tells the client of the Agent Client Protocol.

/** An MCP server for an agent's program to use. `variables` and the values of `headers` name variables of that program. */
export type ServerLaunch = { name: string } & (
  { command: string; args: string[]; variables: string[] } | { url: string; headers: Record<string, string> }
);

export interface AcpCall {
  /** Shell text that starts the agent. */
  command: string;
  args: string[];
  model?: string;
  allowedTools?: string[];
  /** The session to resume. */
  sessionId?: string;
  /** Where the agent may work, besides the working folder. */
  folders: string[];
  servers: ServerLaunch[];
}
