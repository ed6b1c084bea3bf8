import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { ByteTail } from '../../../src/runner/byte-tail';
import { CappedLog } from '../../../src/runner/capped-log';
import { LineSplitter } from '../../../src/runner/line-splitter';
import { StreamRedactor } from '../../../src/system/secrets';
import { tempFolder } from '../../support/folders';

const seeded = { seed: 7, numRuns: 500 };
const word = (minLength: number, maxLength: number) =>
  fc.string({ unit: fc.constantFrom('a', 'b', 'é'), minLength, maxLength });

function redacted(secrets: string[], chunks: Buffer[]) {
  const redactor = new StreamRedactor(secrets);
  return Buffer.concat([...chunks.map((chunk) => redactor.push(chunk)), redactor.flush()]).toString();
}

test('no secret survives redaction, however the stream is cut', () => {
  const streams = fc.property(fc.array(word(2, 5), { maxLength: 3 }), word(0, 40), fc.nat(6), (secrets, text, size) => {
    const bytes = Buffer.from(text);
    const chunks = Array.from(bytes, (_, index) => bytes.subarray(index * (size + 1), (index + 1) * (size + 1)));
    const pieces = redacted(secrets, chunks).split('[redacted]');
    expect(secrets.filter((secret) => pieces.some((piece) => piece.includes(secret)))).toEqual([]);
    if (!secrets.some((secret) => text.includes(secret))) expect(pieces).toEqual([text]);
  });
  fc.assert(streams, seeded);
});

test('a secret is redacted inside a JSON string, and ordinary output is not held back', () => {
  expect(redacted(['a"b\nc'], [Buffer.from(JSON.stringify('a"b\nc'))])).toBe('"[redacted]"');
  expect(new StreamRedactor(['secret']).push(Buffer.from('line\n')).toString()).toBe('line\n');
});

test('a tail holds the last bytes of any stream', () => {
  const streams = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 20 }), (chunks, limit) => {
    const ending = new ByteTail(limit);
    for (const chunk of chunks) ending.add(Buffer.from(chunk));
    expect(ending.bytes()).toEqual(Buffer.concat(chunks).subarray(-limit));
  });
  fc.assert(streams, seeded);
});

test('a log loses nothing of output that just fits', () => {
  const path = join(tempFolder(), 'log');
  const log = new CappedLog(path, 4096);
  const lines = Array.from({ length: 512 }, (_, index) => `${index}\n`.padStart(8));
  for (const line of lines) log.write(Buffer.from(line));
  log.close();
  expect(readFileSync(path, 'utf8')).toBe(lines.join(''));
});

test('a line past the limit is dropped, and the next is read', () => {
  const lines: string[] = [];
  const splitter = new LineSplitter(4, (line) => lines.push(line));
  for (const chunk of ['a', 'b\nto', 'o long', '\ncd\n']) splitter.push(Buffer.from(chunk));
  expect(lines).toEqual(['ab', 'cd']);
});
