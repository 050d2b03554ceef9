import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import { onCleanup } from '../support/cleanup.js';
import { STORE } from '../support/folders.js';
import { answered, openSocket, serve } from '../support/http.js';

const HEAD = 'POST /api/artists HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n';
const BEGINNINGS = ['', `${HEAD}X-Slow: `, `${HEAD}Content-Length: 9999\r\n\r\n{`];

describe('slow clients', function () {
  this.timeout(120_000);

  it('are sent away with 408, and hold up no request and no reload', async () => {
    const app = await loadApp(STORE, { database: 'memory', pool: 1, logLevel: 'silent' });
    onCleanup(() => app.close());
    const api = await serve(app);

    const endings = Array.from({ length: 300 }, async (_, index) => {
      const { socket, ended } = await openSocket(api.url);
      const beginning = BEGINNINGS[index % BEGINNINGS.length];
      socket.write(beginning);
      const drip = setInterval(() => beginning && socket.writable && socket.write(' '), 2000);
      return ended.finally(() => clearInterval(drip));
    });
    await answered(api.get('/api/artists'));
    await app.reload();
    for (const received of await Promise.all(endings)) assert.match(received, /^HTTP\/1\.1 408/);
    await answered(api.get('/api/artists'));
  });
});
