// Temporal's codec endpoint, through which the Web UI shows encrypted and large payloads.
import type { Payload } from '@temporalio/common';
import { cors } from 'hono/cors';
import { z } from 'zod';
import { causeOf } from '../../core/errors';
import { codecsOf } from '../../temporal/data-converter';
import { plainPayload } from '../../temporal/plain-payloads';
import type { Access } from '../access';
import { readJson } from '../body';
import { ApiError } from '../errors';
import type { App } from '../router';
import type { Service } from '../service';

const MAX_BODY = 8 * 1024 * 1024;

const bytes = z.base64().transform((text) => Buffer.from(text, 'base64'));
const bodySchema = z.object({
  payloads: z.array(z.object({ metadata: z.record(z.string(), bytes).optional(), data: bytes.optional() })),
});

/**
 * The Web UI is another origin, and sends no header of one's choice to a plain HTTP address. So the token may stand in
 * the path. No cookie counts here, which makes it safe to answer any origin.
 */
export function codecRoutes(app: App, { unknot }: Service, access: Access): void {
  app.use('/codec/*', cors({ allowMethods: ['POST'] }));
  for (const path of ['/codec/:operation', '/codec/:token/:operation']) {
    app.post(path, async (context) => {
      const { host, authorization, 'x-api-key': key } = context.env.incoming.headers;
      const { token, operation } = context.req.param() as { token?: string; operation: string };
      access.checkSource({ host });
      access.checkToken({ authorization, 'x-api-key': token ?? key });
      if (operation !== 'decode' && operation !== 'encode')
        throw new ApiError('not_found', 'The codec has /decode and /encode.');
      const body = bodySchema.safeParse(await readJson(context.env.incoming, MAX_BODY));
      if (!body.success)
        throw new ApiError('bad_request', 'Send {"payloads": [{"metadata", "data"}]}, with base64 values.');

      const temporal = await unknot.session.temporal();
      const codecs = codecsOf(temporal);
      let payloads: Payload[] = body.data.payloads;
      if (operation === 'encode') for (const codec of codecs) payloads = await codec.encode(payloads);
      else {
        const decoding = Promise.all(
          payloads.map((payload) => plainPayload(payload, { blobs: temporal.blobs, codecs })),
        );
        payloads = await decoding.catch((error) => Promise.reject(new ApiError('bad_request', causeOf(error))));
      }
      return context.json({ payloads: payloads.map(asJson) });
    });
  }
}

function asJson({ metadata, data }: Payload): object {
  const text = (value?: Uint8Array | null): string => Buffer.from(value ?? []).toString('base64');
  return {
    metadata: Object.fromEntries(Object.entries(metadata ?? {}).map(([name, value]) => [name, text(value)])),
    data: text(data),
  };
}
