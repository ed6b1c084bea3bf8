import { routesOf } from './proxy';

/** A `fetch` that follows the proxy variables of `env`. Give it a URL, not a `Request`. */
export function fetchFor(env: NodeJS.ProcessEnv): typeof fetch {
  if (!routesOf(env).https) return fetch;
  return async (url, init) => (await import('./proxy-dispatcher.js')).fetchThrough(env, url, init);
}
