import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { onCleanup } from './cleanup.js';
import { tokenFor } from './http.js';

/**
 * Opens a live query, as an actor or with headers. `events` collects `{ event, data }`, `next()` gives
 * the data of the next one that was not yet given, and `ended` resolves when the server ends it.
 * @param {string} url
 * @param {{ actor?: Parameters<typeof tokenFor>[0], headers?: Record<string, string> }} [options]
 */
export async function openStream(url, { actor, headers } = {}) {
  const authorization = actor && { authorization: `Bearer ${await tokenFor(actor)}` };
  const request = get(url, {
    agent: false,
    headers: { accept: 'text/event-stream', ...authorization, ...headers },
  });
  onCleanup(() => request.destroy());
  /** @type {import('node:http').IncomingMessage} */
  const response = (await once(request, 'response'))[0];
  request.on('error', () => {});
  /** @type {{ event: string, data: any }[]} */
  const events = [];
  let [text, given, isOpen] = ['', 0, true];
  let wake = () => {};
  response.setEncoding('utf8').on('data', (chunk) => {
    const blocks = (text + chunk).split('\n\n');
    text = blocks.pop() ?? '';
    for (const block of blocks) {
      const [, event, data] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
      if (event) events.push({ event, data: data ? JSON.parse(data) : undefined });
    }
    wake();
  });
  response.on('error', () => {});
  const ended = new Promise((resolve) => response.on('close', resolve)).then(() => {
    isOpen = false;
    wake();
  });
  async function next(name = 'result') {
    while (isOpen && events.length === given)
      await new Promise((resolve) => (wake = () => resolve(undefined)));
    const found = events[given++];
    assert.equal(found?.event, name, JSON.stringify(found) ?? `The stream ended: ${text}`);
    return found?.data;
  }
  return { response, events, next, ended, close: () => request.destroy() };
}
