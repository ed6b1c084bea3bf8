// What a command loads is most of the time that it takes to start.
import { execFileSync } from 'node:child_process';
import { packageFile } from '../../src/system/package-files';

function packagesLoadedBy(...files: string[]): string[] {
  const script = 'process.argv.slice(1).forEach((file) => require(file)); Object.keys(require.cache).join("\\n")';
  const paths = files.map((file) => packageFile('dist', 'src', file));
  const loaded = execFileSync(process.execPath, ['-p', script, ...paths], { encoding: 'utf8' });
  return [...loaded.matchAll(/node_modules\/(@[\w-]+|[\w-]+)/g)].map(([, name]) => name!);
}

const SDKS = ['@temporalio', '@anthropic-ai', '@aws-sdk', 'undici'];

test('the commands that read a mission load no SDK and no schema before they need one', () => {
  const commands = ['list', 'report', 'diff', 'status', 'why', 'events', 'logs', 'explain'].map(
    (name) => `cli/commands/${name}.js`,
  );
  expect(packagesLoadedBy(...commands).filter((name) => [...SDKS, 'zod', 'yaml'].includes(name))).toEqual([]);
});

test('the library loads no SDK before it has set the server booting', () => {
  const loaded = packagesLoadedBy('client/index.js');
  expect(loaded).toContain('zod');
  expect(loaded.filter((name) => SDKS.includes(name))).toEqual([]);
});
