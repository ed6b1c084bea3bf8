import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../../src/system/package-files';
import { tempFolder } from '../../support/folders';

/** A small installation, whose program prints what `./word` exports. */
function installation(files: Record<string, string>) {
  const root = tempFolder({
    'package.json': '{}',
    'main.js': "require('./module-cache').cacheModules('test'); require('./program');",
    'program.js': "Promise.resolve(require('./word')).then((word) => console.log(word.default ?? word));",
    ...files,
  });
  for (const name of ['module-cache.js', 'cache-files.js', 'atomic-file.js', 'package-files.js'])
    cpSync(packageFile('dist/src/system', name), join(root, name));
  const folder = join(root, 'dist', '.cache');
  return {
    path: (name: string) => join(root, name),
    run: () => execFileSync(process.execPath, [join(root, 'main.js')], { encoding: 'utf8' }).trim(),
    cache: () => join(folder, readdirSync(folder)[0]!),
  };
}

test('a second run takes the cache as it is, and a change of the same length is still seen', () => {
  const { path, run, cache } = installation({ 'word.js': "module.exports = 'one';" });
  expect(run()).toBe('one');
  const written = statSync(cache()).ino;
  expect(run()).toBe('one');
  expect(statSync(cache()).ino).toBe(written);

  writeFileSync(path('word.js'), "module.exports = 'two';");
  expect([run(), run()]).toEqual(['two', 'two']);
});

test('a module that has moved is found again', () => {
  const { path, run } = installation({ 'word.js': "module.exports = 'file';", 'word/x': "module.exports = 'folder';" });
  expect(run()).toBe('file');
  rmSync(path('word.js'));
  renameSync(path('word/x'), path('word/index.js'));
  expect(run()).toBe('folder');
});

test('a damaged cache is not run, and one that cannot be written is done without', () => {
  const { path, run, cache } = installation({ 'word.js': "module.exports = 'right';" });
  run();
  writeFileSync(cache(), readFileSync(cache(), 'latin1').replaceAll('right', 'wrong'), 'latin1');
  expect(readFileSync(cache(), 'latin1')).toContain('wrong');
  expect(run()).toBe('right');

  rmSync(path('dist'), { recursive: true });
  writeFileSync(path('dist'), '');
  expect(run()).toBe('right');
});

test.each([
  ['requires', "module.exports = require('./esm.mjs');"],
  ['imports', "module.exports = import('./esm.mjs');"],
])('a module that %s an ES module works', (_, source) => {
  const { run } = installation({ 'word.js': source, 'esm.mjs': "export default 'modern';" });
  expect([run(), run()]).toEqual(['modern', 'modern']);
});
