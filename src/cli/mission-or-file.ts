import { existsSync, statSync } from 'node:fs';
import { Home } from '../system/home';

/** For an argument that is a mission's id or a file. A mission of this folder comes first; no id has a slash. */
export function namesFile(argument: string): boolean {
  if (existsSync(Home.of().mission(argument))) return false;
  return /\/|\.(json|gz)$/.test(argument) || (existsSync(argument) && statSync(argument).isFile());
}
