/**
 * Halves the time that a program takes to load its modules, by keeping what V8 compiled and where each relative
 * `require` led. Node 22 can keep the first by itself; Node 20 can keep neither. If the cache is damaged,
 * modules load as usual.
 */
import { readFileSync, statSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import { isMainThread, setEnvironmentData } from 'node:worker_threads';
import { crc32 } from 'node:zlib';
import { cacheFile, writeCacheFile } from './cache-files';

interface Entry {
  /** V8 compares only the length of the source, so this must tell that the file is the same. */
  stamp: string;
  resolved: Record<string, string>;
  code?: Buffer;
  /** Set if it was compiled in this process. Its code is taken at exit, so that it has the functions that ran. */
  script?: Script;
}

/** What Node's loader has no public hook for, and tools such as tsx replace in the same way. */
interface Loader {
  prototype: { _compile(this: Module, source: string, file: string, format?: string): unknown };
  _resolveFilename(request: string, parent: Module | undefined, ...rest: unknown[]): string;
}

/** How Temporal's SDK names the program of its workflow thread. It has no option for what that thread loads first. */
const THREAD_PROGRAM = './workflow-worker-thread';

/**
 * For the modules that are loaded after this call. Each program and version of Node has a file of its own. It is
 * written at exit, or by the function that is returned.
 */
export function cacheModules(name: string): () => void {
  const path = cacheFile(`${name}-${process.version}-${process.arch}`);
  const stored = readCache(path);
  const loaded = new Map<string, Entry>();
  const loader = Module as unknown as Loader;
  const { _resolveFilename: resolve } = loader;
  const { _compile: compile } = loader.prototype;

  loader._resolveFilename = (request, parent, ...rest) => {
    if (request === THREAD_PROGRAM && isMainThread) {
      setEnvironmentData('unknot.threadProgram', resolve.call(Module, request, parent, ...rest));
      return join(__dirname, 'cached-thread.js');
    }
    const resolved = request.startsWith('.') && !rest[1] ? loaded.get(parent?.filename ?? '')?.resolved : undefined;
    const known = resolved?.[request];
    if (known && stored.get(known)?.stamp === stampOf(known)) return known;
    const file = resolve.call(Module, request, parent, ...rest);
    if (resolved) resolved[request] = file;
    return file;
  };

  loader.prototype._compile = function (source, file, format) {
    // A script of our own can be no ES module, and cannot import one.
    if ((format ?? 'commonjs') !== 'commonjs' || /\bimport\(/.test(source))
      return compile.call(this, source, file, format);
    const stamp = stampOf(file);
    const known = stored.get(file);
    const entry: Entry = known?.stamp === stamp ? known : { stamp, resolved: {} };
    let script: Script;
    try {
      script = new Script(Module.wrap(source), { filename: file, cachedData: entry.code });
    } catch {
      return compile.call(this, source, file, format);
    }
    if (script.cachedDataRejected !== false) entry.script = script;
    loaded.set(file, entry);
    return script.runInThisContext().call(this.exports, this.exports, createRequire(file), this, file, dirname(file));
  };

  const save = (): void => {
    const fresh = [...loaded].filter(([, { script }]) => script);
    // Read again, since another program may have added to it.
    if (fresh.length > 0) writeCacheFile(path, () => cacheBytes(new Map([...readCache(path), ...fresh])));
  };
  process.once('exit', save);
  return save;
}

function stampOf(file: string): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  return `${stats?.size} ${stats?.mtimeMs} ${stats?.ino}`;
}

/** The file has a checksum, the length of the index, the index as JSON, and then each entry's code. */
type Index = [file: string, stamp: string, resolved: Entry['resolved'], length: number][];

function readCache(path: string): Map<string, Entry> {
  try {
    const bytes = readFileSync(path);
    if (bytes.readUInt32LE(0) !== crc32(bytes.subarray(4))) return new Map();
    let end = 8 + bytes.readUInt32LE(4);
    const index: Index = JSON.parse(bytes.toString('utf8', 8, end));
    return new Map(
      index.map(([file, stamp, resolved, size]) => [
        file,
        { stamp, resolved, code: bytes.subarray(end, (end += size)) },
      ]),
    );
  } catch {
    return new Map();
  }
}

function cacheBytes(entries: Map<string, Entry>): Buffer {
  const codes = [...entries.values()].map(({ script, code }) => script?.createCachedData() ?? code!);
  const index: Index = [...entries].map(([file, { stamp, resolved }], at) => [
    file,
    stamp,
    resolved,
    codes[at]!.length,
  ]);
  const text = Buffer.from(JSON.stringify(index));
  const bytes = Buffer.concat([Buffer.alloc(8), text, ...codes]);
  bytes.writeUInt32LE(text.length, 4);
  bytes.writeUInt32LE(crc32(bytes.subarray(4)), 0);
  return bytes;
}
