import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  paginateListObjectsV2,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { UndiciHttpHandler } from '@smithy/undici-http-handler';
import { causeOf, EnvironmentError } from '../core/errors';
import { proxyErrorIn } from '../system/proxy';
import { dispatcherFor } from '../system/proxy-dispatcher';
import type { BlobBackend } from './blob-backend';

const REACH_TIMEOUT = 6000;
const STALL_TIMEOUT = 60_000;
const DELETES_AT_ONCE = 25;

/** Blobs under `s3://bucket/prefix`. */
export function s3Backend(
  location: string,
  Bucket: string,
  path: string | undefined,
  env: NodeJS.ProcessEnv,
): BlobBackend {
  const prefix = path ? `${path}/` : '';
  const client = clientFor(env);

  const explain = (error: Error): never => {
    const refusal = proxyErrorIn(error);
    if (refusal) throw new EnvironmentError(`Cannot use the payload store ${location}. ${refusal.message}`);
    throw new EnvironmentError(
      error.name === 'NoSuchBucket'
        ? `The bucket "${Bucket}" of UNKNOT_PAYLOADS (${location}) does not exist. Create it, or correct the variable.`
        : `Cannot use the payload store ${location}: ${causeOf(error) || error.name}. Check the AWS_ variables.`,
    );
  };
  // To one who may list only the prefix, S3 answers 403 for a key that is not there.
  const isUnlisted = (Prefix: string): Promise<boolean> =>
    client.send(new ListObjectsV2Command({ Bucket, Prefix, MaxKeys: 1 })).then(
      ({ Contents = [] }) => Contents.length === 0,
      () => false,
    );
  const removeAll = async (Prefix: string): Promise<void> => {
    for await (const { Contents: objects = [] } of paginateListObjectsV2({ client }, { Bucket, Prefix })) {
      // One by one, because not every store that speaks S3 takes a request to delete many.
      while (objects.length > 0) {
        const batch = objects.splice(0, DELETES_AT_ONCE);
        await Promise.all(batch.map(({ Key }) => client.send(new DeleteObjectCommand({ Bucket, Key }))));
      }
    }
  };

  return {
    location,
    async reach() {
      // Unlike a question about the bucket, this is open to a policy that grants the prefix alone.
      const list = new ListObjectsV2Command({ Bucket, Prefix: `${prefix}.` });
      await client.send(list, { abortSignal: AbortSignal.timeout(REACH_TIMEOUT) }).catch(explain);
    },
    async write(key, Body) {
      await client.send(new PutObjectCommand({ Bucket, Key: prefix + key, Body })).catch(explain);
    },
    async read(key) {
      try {
        const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: prefix + key }));
        return Body && Buffer.from(await Body.transformToByteArray());
      } catch (error) {
        const { name } = error as Error;
        const isMissing = name === 'NoSuchKey' || (name === 'AccessDenied' && (await isUnlisted(prefix + key)));
        return isMissing ? undefined : explain(error as Error);
      }
    },
    removeFolder: (folder) => removeAll(`${prefix}${folder}/`).catch(explain),
  };
}

/** What `env` leaves open, the SDK takes from its usual sources: profiles, web identity, the instance's role. */
function clientFor(env: NodeJS.ProcessEnv): S3Client {
  const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined;
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  const sessionToken = env.AWS_SESSION_TOKEN || undefined;
  // On Node 20, every command would otherwise print a paragraph about later releases of the SDK.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return new S3Client({
    endpoint,
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || (endpoint && 'us-east-1'),
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    // A store of one's own seldom has a host name for each bucket.
    forcePathStyle: endpoint !== undefined,
    followRegionRedirects: true,
    // Every read is checked against the blob's name, and some stores refuse the SDK's own checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: throughProxy(env) ?? { connectionTimeout: 5000, socketTimeout: STALL_TIMEOUT },
  });
}

function throughProxy(env: NodeJS.ProcessEnv): UndiciHttpHandler | undefined {
  const timeouts = { headersTimeout: STALL_TIMEOUT, bodyTimeout: STALL_TIMEOUT };
  const dispatcher = dispatcherFor(env)?.compose((send) => (request, to) => send({ ...request, ...timeouts }, to));
  return dispatcher && new UndiciHttpHandler({ dispatcher });
}
