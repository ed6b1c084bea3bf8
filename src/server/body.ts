import type { IncomingMessage } from 'node:http';
import { causeOf } from '../core/errors';
import { MAX_DEPTH } from '../core/plan/limits';
import { ApiError } from './errors';

const MEGABYTE = 1024 * 1024;

/** No body counts as `{}`. */
export async function readJson(request: IncomingMessage, maxBytes = MEGABYTE): Promise<unknown> {
  const bytes = await readBytes(request, maxBytes);
  if (bytes.length === 0) return {};
  if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new ApiError('unsupported_media_type', 'The body must be JSON, sent with "Content-Type: application/json".');
  let value: unknown;
  try {
    value = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch (error) {
    throw new ApiError('bad_request', `The body is not JSON: ${causeOf(error)}`);
  }
  if (isDeeperThan(value, 2 * MAX_DEPTH)) throw new ApiError('bad_request', 'The body is nested too deeply.');
  return value;
}

async function readBytes(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  if (Number(request.headers['content-length'] ?? 0) <= maxBytes) {
    try {
      for await (const chunk of request.iterator({ destroyOnReturn: false })) {
        if ((size += (chunk as Buffer).length) > maxBytes) break;
        chunks.push(chunk);
      }
    } catch {
      throw new ApiError('bad_request', 'The body was cut short.');
    }
    if (size <= maxBytes) return Buffer.concat(chunks);
  }
  throw new ApiError('too_large', `The body is larger than this route's limit of ${maxBytes / MEGABYTE} MB.`);
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((child) => isDeeperThan(child, depth - 1));
}
