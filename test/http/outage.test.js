import assert from 'node:assert/strict';
import { cutCommits, throughOutage } from '../faults/outages.js';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, serve } from '../support/http.js';
import { startProxy } from '../support/proxy.js';
import { errorOf } from './documents.js';

const NOTE = { kind: 'resource', name: 'note', actions: ['read', 'create'], policies: 'open' };

for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  describe(`HTTP while the database is away (${database.name})`, () => {
    it('answers 503, stays alive, and serves again afterwards', async () => {
      const proxy = await startProxy(await database.create());
      const folder = tempFolder({ 'note.json': NOTE });
      const api = await serve(await openFolder(database, folder, { database: proxy.url }));

      await proxy.goDown();
      for (const response of [api.get('/api/notes'), api.post('/api/notes', {})]) {
        await errorOf(response, 503, 'unavailable');
        assert.equal((await response).headers.get('retry-after'), '1');
      }
      assert.equal((await answered(api.get('/readyz'), 503)).database, 'unavailable');
      await answered(api.get('/healthz'));

      await proxy.restore();
      await eventually(async () => (await api.get('/readyz')).status === 200);
      await answered(api.post('/api/notes', {}), 201);
    });

    it('keeps what it acknowledged, and no part of a nested write, when cut off under load', () =>
      throughOutage(database, ['read', 'write', 'write', 'write'], async (proxy, traffic) => {
        await cutCommits(proxy, 2);
        proxy.goDown();
        const goal = traffic.failures.length + 4;
        await eventually(() => traffic.failures.length >= goal);
      }));
  });
}
