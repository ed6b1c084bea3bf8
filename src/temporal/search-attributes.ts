import type { Client, Connection } from '@temporalio/client';
import { shellWord } from '../core/text';
import { GrpcCode, grpcCodeOf } from './grpc-errors';

/** Names, with their types as the Temporal CLI spells them. */
export const SEARCH_ATTRIBUTES = {
  UnknotMission: 'Keyword',
  UnknotStatus: 'Keyword',
  UnknotNeedsPerson: 'Bool',
} as const;

/** `IndexedValueType` in Temporal's API. */
const TYPE_CODES = { Keyword: 2, Bool: 5 };
const TIMEOUT = 3000;

const confirmed = new WeakSet<Client>();

/**
 * Whether a workflow may set the attributes; one that sets an unknown attribute is stuck. False if the cluster will
 * not say. Only a yes is remembered, so attributes that are added later are used without a restart.
 */
export async function hasSearchAttributes(client: Client): Promise<boolean> {
  if (confirmed.has(client)) return true;
  const found = await client.withDeadline(Date.now() + TIMEOUT, () => askCluster(client)).catch(() => false);
  if (found) confirmed.add(client);
  return found;
}

/** The shell command that adds the attributes to a cluster. */
export function searchAttributesCommand(cluster: { address: string; namespace: string }): string {
  const attributes = Object.entries(SEARCH_ATTRIBUTES).map(([name, type]) => `--name ${name} --type ${type}`);
  const target = `--address ${shellWord(cluster.address)} --namespace ${shellWord(cluster.namespace)}`;
  return `temporal operator search-attribute create ${target} ${attributes.join(' ')}`;
}

async function askCluster(client: Client): Promise<boolean> {
  const { namespace } = client.options;
  const wanted = Object.entries(SEARCH_ATTRIBUTES);
  try {
    const { operatorService } = client.connection as Connection;
    const { customAttributes } = await operatorService.listSearchAttributes({ namespace });
    return wanted.every(([name, type]) => customAttributes[name] === TYPE_CODES[type]);
  } catch (error) {
    const code = grpcCodeOf(error);
    if (code !== GrpcCode.permissionDenied && code !== GrpcCode.unimplemented) throw error;
    // Temporal Cloud keeps the operator service closed, but refuses a query that names an unknown attribute.
    await client.workflow.count(wanted.map(([name, type]) => `${name} = ${type === 'Bool' || "'-'"}`).join(' AND '));
    return true;
  }
}
