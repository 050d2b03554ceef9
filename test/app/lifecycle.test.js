import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';
import { loadApp, LoadError } from 'ashlar';
import { openApp, openFolder, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { HELPDESK } from './helpdesk.js';
import { notes } from './notes.js';

describeOnEachDatabase('opening an app', (database) => {
  it('sets up an empty database, but migrates one that is behind only if allowed', async () => {
    const folder = tempFolder({ 'note.yaml': notes() });
    const options = { database: await database.create(), migrate: false };
    const first = await openFolder(database, folder, options);
    const { id } = await first.system.resource('note').create({ title: 'kept' });

    writeFiles(folder, { 'note.yaml': notes({ attributes: { stars: 'integer' } }) });
    const error = await refused(openFolder(database, folder, options), 'unavailable');
    assert.match(error.message, /behind the manifests[^]*stars/);
    await refused(first.reload(), 'unavailable');

    const second = await openFolder(database, folder, { ...options, migrate: true });
    assert.equal((await second.system.resource('note').get(id)).stars, null);
    await first.system.resource('note').create({ title: 'from the older replica' });
    await first.reload();
    assert.equal((await first.system.resource('note').get(id)).stars, null);
  });
});

describe('an app', () => {
  const open = (files = HELPDESK) => openApp(undefined, files, { database: 'memory' });

  it('reports the mistakes of its manifests as diagnostics', async () => {
    const folder = pathToFileURL(tempFolder('kind: resource\nname: note\natributes: {}\n'));
    const error = await loadApp(folder, { database: 'memory' }).catch((thrown) => thrown);
    assert.ok(error instanceof LoadError);
    assert.equal(error.diagnostics[0].line, 3);
  });

  it('shows nothing internal, and shares nothing with another', async () => {
    const [one, other] = [await open(), await open()];
    const members = 'as asSystem close handler listen model on reload system';
    assert.deepEqual(
      members.split(' ').filter((name) => !(name in one)),
      [],
    );
    assert.ok(!('db' in one || 'host' in one || 'withScope' in one));
    assert.deepEqual(Object.keys(one.system), []);
    await one.system.resource('ticket').create({ subject: 'a' });
    assert.deepEqual((await other.system.resource('ticket').read()).records, []);
  });

  it('casts the actor of a session, and takes the tenant from it unless one is given', async () => {
    const app = await open();
    const session = app.as({ id: '3', tenant: 'north' });
    assert.deepEqual(session.actor, { id: 3, roles: null, tenant: 'north' });
    assert.equal(session.tenant, 'north');
    assert.equal(app.as({ tenant: 'north' }, { tenant: 'south' }).tenant, 'south');
    assert.equal(app.asSystem({ tenant: 'east' }).tenant, 'east');
  });

  it('listens, says when the port is taken, and serves inside another server', async () => {
    const app = await open();
    const { url, port } = await app.listen({ port: 0 });
    assert.equal((await fetch(`${url}/readyz`)).status, 200);
    assert.match((await refused(app.listen({ port }), 'unavailable')).message, /in use/);

    const host = createServer(app.handler).listen(0, '127.0.0.1');
    onCleanup(() => host.close().closeAllConnections());
    await once(host, 'listening');
    const response = await fetch(`http://127.0.0.1:${host.address().port}/api/tickets`);
    assert.deepEqual((await response.json()).data, []);
  });

  it('lets what is under way finish when it closes, and then refuses', async () => {
    const app = await open();
    const tickets = app.system.resource('ticket');
    const { url } = await app.listen({ port: 0 });
    let closing;
    const created = await app.system.transaction(async (tx) => {
      closing = app.close();
      await eventually(() =>
        fetch(url).then(
          () => false,
          () => true,
        ),
      );
      await tickets.read();
      return tx.resource('ticket').create({ subject: 'last' });
    });
    await Promise.all([closing, app.close()]);
    assert.equal(created.subject, 'last');
    for (const call of [tickets.read, app.reload, () => app.listen({ port: 0 })]) {
      assert.match((await refused(call.call(tickets), 'unavailable')).message, /closed/);
    }
  });
});
