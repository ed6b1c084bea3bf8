// A real, headless Chromium. The global set-up has found or installed it.
import { chromium, type Browser, type BrowserContextOptions } from 'playwright-core';

export type { Browser, Page } from 'playwright-core';

/** Share one in a file, and call `close()`. */
export function launchBrowser() {
  const { TEST_BROWSER: executablePath, TEST_BROWSER_FAULT: fault } = process.env;
  if (!executablePath) throw new Error(fault ?? 'The global set-up did not run, so there is no browser.');
  return chromium.launch({
    executablePath,
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1'],
  });
}

/** A page with cookies of its own. `requests` are the URLs it asked for; `faults` its exceptions and CSP violations. */
export async function openPage(browser: Browser, options: BrowserContextOptions = {}) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, ...options });
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const requests: string[] = [];
  const faults: string[] = [];
  context.on('request', (request) => requests.push(request.url()));
  page.on('websocket', (socket) => requests.push(socket.url()));
  page.on('pageerror', (error) => faults.push(error.stack ?? error.message));
  page.on('console', (message) => {
    if (message.text().includes('Content Security Policy')) faults.push(message.text());
  });
  return { page, requests, faults, close: () => context.close() };
}
