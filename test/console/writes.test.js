import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';

const manifests = (http = '{}') => `
kind: app
name: desk
actor: { id: string, tenant: string }
limits: { operations: 3 }
http: ${http}
---
kind: resource
name: note
multitenancy: { attribute: org }
history: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: string
  title: { type: string, unique: true }
  rank: { type: integer, min: 1 }
actions: [read, create, update, destroy]
policies: open
`;

const file = (csv, more) => ({ name: 'notes.csv', content: btoa(csv), ...more });

describeOnEachDatabase("the console's writes to several records", (database) => {
  let app, ann, bob;
  const notesOf = async (api) => (await answered(api.get('/api/notes'))).data;
  const IMPORT = '/console/import/notes/create';

  before(async () => {
    app = await openApp(database, manifests(), { console: true });
    const api = await serve(app);
    [ann, bob] = [api.as({ id: 'ann', tenant: 'a' }), api.as({ id: 'bob', tenant: 'b' })];
  });

  it('import what their dry run promised, once, and into the tenant of the caller', async () => {
    const csv = 'title,rank,org\nOne,1,b\nOne,2,b\nLow,0,b\nTwo,2,b\n';
    const { meta } = await answered(ann.post(IMPORT, file(csv, { dry_run: true })));
    assert.deepEqual(
      [meta.count, meta.skipped, meta.errors.length, await notesOf(ann)],
      [2, 2, 2, []],
    );

    const send = () =>
      answered(ann.post(IMPORT, file(csv, { skip_invalid: true }), { 'idempotency-key': 'k' }));
    for (const answer of [await send(), await send()])
      assert.deepEqual(answer.meta, { count: 2, skipped: 2 });
    assert.deepEqual([(await notesOf(ann)).length, await notesOf(bob)], [2, []]);
  });

  it('change all the records or none', async () => {
    const ids = (await notesOf(ann)).map(({ id }) => id);
    const bulk = (api, action, input, among = ids) =>
      api.post(`/console/bulk/notes/${action}`, { records: among.map((id) => ({ id, input })) });
    await refusedWith(bulk(ann, 'update', { title: 'Same' }), 409, 'not_unique');
    await refusedWith(bulk(bob, 'destroy', {}), 404, 'not_found');
    assert.match((await bulk(ann, 'destroy', {}, [...ids, ...ids])).text, /limit_exceeded/);
    await answered(bulk(ann, 'update', { rank: 9 }), 204);
    assert.deepEqual(
      (await notesOf(ann)).map(({ attributes }) => `${attributes.title} ${attributes.rank}`),
      ['One 9', 'Two 9'],
    );
  });

  it('are not served by an app that has no API', async () => {
    const closed = await serve(
      await openApp(database, manifests('{ api: false }'), { console: true }),
    );
    await refusedWith(
      closed.as({ id: 'ann', tenant: 'a' }).post(IMPORT, file('title\nOne')),
      404,
      'not_found',
    );
  });
});
