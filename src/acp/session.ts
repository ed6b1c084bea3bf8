import { methods, PROTOCOL_VERSION } from '@agentclientprotocol/sdk';
import type {
  AgentCapabilities,
  ClientContext,
  InitializeRequest,
  McpServer,
  NewSessionResponse,
} from '@agentclientprotocol/sdk';
import { causeOf, EnvironmentError } from '../core/errors';
import { quoteList } from '../core/text';
import type { AcpCall, ServerLaunch } from './call';

/** Greets the agent, starts or resumes its session, and chooses its model. Returns the session's id. */
export async function openSession(agent: ClientContext, call: AcpCall): Promise<string> {
  // ProposedMission neither files nor a terminal, the agent uses its own, in processes that the runner can find.
  const greeting: InitializeRequest = { protocolVersion: PROTOCOL_VERSION, clientCapabilities: {} };
  const { protocolVersion, agentCapabilities: can = {} } = await agent.request(methods.agent.initialize, greeting);
  if (protocolVersion !== PROTOCOL_VERSION) {
    throw new EnvironmentError(`The agent speaks version ${protocolVersion} of ACP, and Unknot ${PROTOCOL_VERSION}.`);
  }
  const session = await startOrResume(agent, call, can);
  if (call.model) await chooseModel(agent, session, call.model);
  return session.sessionId;
}

async function startOrResume(agent: ClientContext, call: AcpCall, can: AgentCapabilities): Promise<NewSessionResponse> {
  const { sessionId, folders } = call;
  const setting = {
    cwd: process.cwd(),
    mcpServers: call.servers.map((server) => toMcpServer(server, can)),
    ...(folders.length > 0 && can.sessionCapabilities?.additionalDirectories && { additionalDirectories: folders }),
  };
  if (!sessionId) return agent.request(methods.agent.session.new, setting);
  try {
    if (!can.sessionCapabilities?.resume && !can.loadSession) throw new Error('it keeps no sessions');
    const method = can.sessionCapabilities?.resume ? methods.agent.session.resume : methods.agent.session.load;
    return { ...(await agent.request(method, { ...setting, sessionId })), sessionId };
  } catch (error) {
    throw new EnvironmentError(`The agent cannot resume its session: ${causeOf(error)}`);
  }
}

function toMcpServer(server: ServerLaunch, can: AgentCapabilities): McpServer {
  const read = (name: string, variable = name): { name: string; value: string } => ({
    name,
    value: process.env[variable] ?? '',
  });
  if ('command' in server) {
    const { variables, ...program } = server;
    return { ...program, env: variables.map((name) => read(name)) };
  }
  if (!can.mcpCapabilities?.http) {
    throw new EnvironmentError(`The agent takes no MCP server with a url. Give mcpServers.${server.name} a command.`);
  }
  const headers = Object.entries(server.headers).map(([name, variable]) => read(name, variable));
  return { ...server, type: 'http', headers };
}

async function chooseModel(agent: ClientContext, session: NewSessionResponse, model: string): Promise<void> {
  const choice = session.configOptions?.find(({ category }) => category === 'model');
  if (choice?.type !== 'select') {
    throw new EnvironmentError('The agent offers no choice of model. Remove "model", and name it in the command.');
  }
  const offered = choice.options.flatMap((each) => ('group' in each ? each.options : each)).map(({ value }) => value);
  if (!offered.includes(model)) {
    throw new EnvironmentError(`The agent has no model "${model}". It offers ${quoteList(offered, 20)}.`);
  }
  const { sessionId } = session;
  await agent.request(methods.agent.session.setConfigOption, { sessionId, configId: choice.id, value: model });
}
