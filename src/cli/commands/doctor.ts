import { checkUp, type Check } from '../checkup';
import { Home } from '../../system/home';
import { print, printJson, tell } from '../output';

export async function run(options: { json?: boolean }): Promise<number> {
  const { temporal, checks } = await checkUp(Home.of(), process.env, tell);
  const results = checks.map(({ name, verdict, detail }) => ({ name, ok: verdict !== 'fault', detail }));
  const ok = results.every((result) => result.ok);
  if (options.json) printJson({ ok, temporal, checks: results });
  else print(table(checks));
  return ok ? 0 : 3;
}

function table(checks: Check[]): string {
  const width = Math.max(...checks.map(({ name }) => name.length));
  const rows = checks.map(({ name, verdict, detail }) => {
    const label = `${verdict.padEnd(6)}  ${name.padEnd(width)}  `;
    return label + detail.replaceAll('\n', `\n${' '.repeat(label.length)}`);
  });
  return rows.join('\n');
}
