import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TLSConfig } from '@temporalio/client';
import type { ClientConnectConfig } from '@temporalio/envconfig';
import { causeOf, EnvironmentError } from '../core/errors';

export interface ClusterSettings {
  address: string;
  namespace: string;
  uiUrl?: string;
  embedded: boolean;
  /** With `address`, what `Connection.connect` and `NativeConnection.connect` need. */
  connectionOptions: { apiKey?: string; tls?: TLSConfig | boolean | null; metadata?: Record<string, string> };
}

const SELECTS_CLUSTER = /^TEMPORAL_(ADDRESS|NAMESPACE|API_KEY|PROFILE|TLS)/;

/** The cluster that Temporal's standard variables or profile name. Undefined means the embedded server. */
export async function outsideCluster(env: NodeJS.ProcessEnv): Promise<ClusterSettings | undefined> {
  // Compose files and CI systems pass an unset variable on as an empty one.
  const variables = Object.fromEntries(Object.entries(env).filter(([, value]) => value)) as Record<string, string>;
  const { namespace = 'default', connectionOptions: options = {} } = (await loadConfig(variables)) ?? {};
  const { address, apiKey, tls, metadata } = options as ClusterSettings['connectionOptions'] & { address?: string };
  if (address) {
    const uiUrl = env.UNKNOT_TEMPORAL_UI?.replace(/\/+$/, '') || cloudUi(address);
    return { address, namespace, uiUrl, embedded: false, connectionOptions: { apiKey, tls, metadata } };
  }
  if (namespace === 'default' && !apiKey && !tls && !variables.TEMPORAL_PROFILE) return undefined;
  throw new EnvironmentError(
    'A Temporal namespace, API key, TLS setting or profile is set, but no address. ' +
      'Set TEMPORAL_ADDRESS, or unset the others to use the embedded server.',
  );
}

async function loadConfig(variables: Record<string, string>): Promise<ClientConnectConfig | undefined> {
  const file = variables.TEMPORAL_CONFIG_FILE ?? defaultConfigFile(variables);
  try {
    const profiles = file && readProfiles(file);
    if (!profiles && !Object.keys(variables).some((name) => SELECTS_CLUSTER.test(name))) return undefined;
    const { loadClientConnectConfig } = await import('@temporalio/envconfig');
    return loadClientConnectConfig({
      configSource: { data: profiles || '[profile]' },
      overrideEnvVars: variables,
    });
  } catch (error) {
    // The further lines of a syntax error quote the file, which may hold a key.
    const [cause] = causeOf(error).split('\n');
    throw new EnvironmentError(`Cannot use the TEMPORAL_ variables${file ? ` and ${file}` : ''}: ${cause}`);
  }
}

function defaultConfigFile({ HOME, XDG_CONFIG_HOME }: Record<string, string>): string | undefined {
  const folder =
    process.platform === 'darwin'
      ? HOME && join(HOME, 'Library/Application Support')
      : (XDG_CONFIG_HOME ?? (HOME && join(HOME, '.config')));
  return folder && join(folder, 'temporalio/temporal.toml');
}

/** Undefined if there is no such file or it has no profile, on which the SDK's loader would crash. */
function readProfiles(file: string): string | undefined {
  try {
    const text = readFileSync(file, 'utf8');
    return /^[^#\n]*\bprofile\b/m.test(text) ? text : undefined;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

function cloudUi(address: string): string | undefined {
  return /\.(tmprl\.cloud|api\.temporal\.io)(:\d+)?$/.test(address) ? 'https://cloud.temporal.io' : undefined;
}
