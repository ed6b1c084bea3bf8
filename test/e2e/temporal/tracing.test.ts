import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { project } from '../../support/cli';
import { startModel } from '../../support/model-stand-in';

test('a mission is one trace, with its tasks, attempts, model calls, lock waits and decisions, also after a resume', async () => {
  const spans: any[] = [];
  const receiver = createServer(async (request, response) => {
    for (const { scopeSpans } of ((await json(request)) as any).resourceSpans) spans.push(...scopeSpans[0].spans);
    response.end('{}');
  }).listen(0, '127.0.0.1');
  await once(receiver, 'listening');
  const verdict = { json: { action: 'fail', reason: 'No.' } };
  const model = await startModel(({ outputKeys }) => (outputKeys.includes('action') ? verdict : 'Done.'));
  const cli = await project(
    {},
    {
      ...model.env,
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(receiver.address() as AddressInfo).port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    },
  );
  try {
    const tasks = [
      { title: 'Flaky', run: 'test -e mended', resources: ['db'], maxRetries: 1 },
      { title: 'Write', description: 'Write.', resources: ['db'] },
      { title: 'After', run: 'true', dependsOn: ['Flaky'] },
    ];
    await cli.unknot('run', cli.save({ name: 'night', settings: { retryDelay: 0 }, tasks }), '--id', 'm');
    const tree = () =>
      spans
        .map(
          ({ name, parentSpanId }) =>
            `${spans.find(({ spanId }) => spanId === parentSpanId)?.name} > ${name.replace(/^chat .*/, 'chat')}`,
        )
        .sort();

    expect(tree()).toEqual([
      'mission night > chat',
      'mission night > decision fail',
      'mission night > task Flaky',
      'mission night > task Write',
      'task Flaky > attempt',
      'task Flaky > attempt',
      'task Write > attempt',
      'task Write > chat',
      'task Write > lock wait db',
      'undefined > mission night',
    ]);
    expect(spans.find(({ name }) => name === 'task Flaky').status).toMatchObject({ code: 2 });

    cli.write('mended');
    expect((await cli.unknot('resume', 'm', '--follow')).code).toBe(0);
    expect(tree()).toEqual(
      expect.arrayContaining([
        'mission night > resume night',
        'resume night > task Flaky',
        'resume night > task After',
      ]),
    );
    expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
    expect(new Set(spans.map(({ spanId }) => spanId)).size).toBe(spans.length);
  } finally {
    await Promise.all([cli.close(), model.close(), receiver.close()]);
  }
});
