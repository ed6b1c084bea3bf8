import { execFileSync } from 'node:child_process';
import { Client, Connection } from '@temporalio/client';
import { hasSearchAttributes, searchAttributesCommand } from '../../../src/temporal/search-attributes';
import { startTemporal, temporalProgram } from '../../support/temporal';
import { until } from '../../support/until';
import { closedPort } from '../../support/loopback';

/** A client whose operator calls are refused, as Temporal Cloud refuses them. */
function withoutOperator(connection: Connection) {
  const operatorService = { listSearchAttributes: () => Promise.reject(Object.assign(new Error('no'), { code: 7 })) };
  return new Client({ connection: Object.create(connection, { operatorService: { value: operatorService } }) });
}

test('a cluster has the attributes once the printed command has run', async () => {
  const temporal = await startTemporal({ searchAttributes: false });
  try {
    const restricted = withoutOperator(temporal.connection);
    expect(await hasSearchAttributes(temporal.client)).toBe(false);
    expect(await hasSearchAttributes(restricted)).toBe(false);

    const command = searchAttributesCommand({ address: temporal.address, namespace: 'default' });
    execFileSync('sh', ['-c', command.replace(/^temporal/, '"$0"'), await temporalProgram()]);

    expect(await until(() => hasSearchAttributes(temporal.client))).toBe(true);
    expect(await until(() => hasSearchAttributes(restricted))).toBe(true);
  } finally {
    await temporal.teardown();
  }
  expect(await hasSearchAttributes(temporal.client)).toBe(true);
});

test('a cluster that does not answer counts as having none', async () => {
  const connection = Connection.lazy({ address: `127.0.0.1:${await closedPort()}`, interceptors: [] });
  expect(await hasSearchAttributes(new Client({ connection }))).toBe(false);
  await connection.close();
});

test('a namespace stays one word in the command', () => {
  const command = searchAttributesCommand({ address: 'host:7233', namespace: "it's $(x); y" });
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${command}`]).toString();
  expect(words.split('\n')).toContain("it's $(x); y");
});
