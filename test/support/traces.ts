// What a recorded history would give away about the machine that it was recorded on.
import { homedir, hostname, tmpdir } from 'node:os';
import { packageFile } from '../../src/system/package-files';

/** A stack trace names the real folder of a package, which may lie outside this checkout. */
const INSTALLED = /(?<=[( ])\/[^\s()]*?\/node_modules\//g;

/** Applies `change` to every string, also inside payloads, which are base64. */
export function mapText<T>(value: T, change: (text: string) => string): T {
  return JSON.parse(JSON.stringify(value), (key, part) => {
    if (typeof part !== 'string') return part;
    if (key !== 'data' && key !== 'base64') return change(part);
    return Buffer.from(change(Buffer.from(part, 'base64').toString('latin1')), 'latin1').toString('base64');
  });
}

/** `folders` are those that the mission and its worker ran in. */
export function scrub<T>(value: T, folders: string[]): T {
  const paths = [...folders.map((folder) => [folder, '/project']), [packageFile(), '/unknot']] as const;
  return mapText(value, (text) =>
    paths
      .reduce((rest, [path, standIn]) => rest.replaceAll(path, standIn), text)
      .replaceAll(INSTALLED, '/unknot/node_modules/')
      .replaceAll(`@${hostname()}`, '@host')
      .replaceAll(process.execPath, 'node'),
  );
}

export function tracesIn(value: unknown): string[] {
  const signs = [`@${hostname()}`, `${tmpdir()}/`, `${homedir()}/`, `${packageFile()}/`, 'sk-ant-'];
  const found = new Set<string>();
  mapText(value, (text) => {
    for (const sign of signs) if (sign !== '/unknot/' && sign !== '@host' && text.includes(sign)) found.add(sign);
    for (const path of text.match(INSTALLED) ?? []) if (path !== '/unknot/node_modules/') found.add(path);
    return text;
  });
  return [...found];
}
