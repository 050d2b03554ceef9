import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onCleanup } from './cleanup.js';
import { missing } from './missing.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

// Playwright passes most of these itself. They keep the browser from calling its maker's hosts.
const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
];

export const PATIENCE_MS = 30_000;

/** `CHROMIUM_PATH`, or the first Chromium on PATH. Undefined, with a notice, if there is none. */
export function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const found = process.env.CHROMIUM_PATH || onPath.find(existsSync);
  if (found === undefined) missing('Chromium, on PATH or at CHROMIUM_PATH');
  return found;
}

export async function launchBrowser(executablePath) {
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', ...OFFLINE] });
  onCleanup(() => browser.close());
  return browser;
}

/**
 * A page with storage of its own. `assertSound()` fails if a script threw, the content security
 * policy refused something, a dialog opened, or a request left this machine.
 */
export async function openPage(browser, options) {
  const context = await browser.newContext(options);
  onCleanup(() => context.close());
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('console', (message) => {
    const isRefusal = message.text().startsWith('Failed to load resource');
    if (message.type() === 'error' && !isRefusal) faults.push(message.text());
  });
  page.on('dialog', (dialog) => {
    faults.push(`a dialog said: ${dialog.message()}`);
    return dialog.dismiss();
  });
  page.on('request', (request) => {
    if (new URL(request.url()).hostname !== '127.0.0.1') faults.push(request.url());
  });
  return Object.assign(page, { assertSound: () => assert.deepEqual(faults.splice(0), []) });
}
