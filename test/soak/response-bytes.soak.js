import assert from 'node:assert/strict';
import { LIBRARY, oversizedRequests } from '../http/long-texts.js';
import { openFolder } from '../support/apps.js';
import { startServer } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor, SECRET } from '../support/http.js';

const BOOKS = 140;
const BODY = 'x'.repeat(4_000_000);

describeOnEachDatabase('140 texts of 4 MB, with a heap of 256 MB', function (database) {
  this.timeout(600_000);
  let client;

  before(async () => {
    const [folder, url] = [tempFolder(LIBRARY('query_timeout: 5m')), await database.create()];
    const app = await openFolder(database, folder, { database: url });
    await app.system.resource('shelf').create({ id: 1 });
    for (let id = 0; id < BOOKS; id++) {
      await app.system.resource('book').create({ id, shelf_id: 1, title: `${id}`, body: BODY });
    }
    await app.close();
    const env = { NODE_OPTIONS: '--max-old-space-size=256', ASHLAR_JWT_SECRET: SECRET };
    client = clientFor(
      (await startServer(['serve', '--app', folder, '--database', url], { env })).url,
    );
  });

  for (const [name, send] of Object.entries(oversizedRequests(BOOKS))) {
    it(`refuses ${name}, and lives`, async () => {
      // MySQL meets a limit of its own first, and never sends such a list.
      const isServers = database.name === 'mariadb' && name === 'a list in one record';
      assert.match(await send(client), isServers ? /max_allowed_packet/ : /limits\.response_bytes/);
      await answered(client.get('/readyz'));
    });
  }

  it('serves the largest page that fits', async () => {
    const { data } = await answered(client.get('/api/books?page[limit]=11'));
    assert.equal(data.filter(({ attributes }) => attributes.body === BODY).length, 11);
  });
});
