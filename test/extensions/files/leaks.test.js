import assert from 'node:assert/strict';
import { openApp, openFolder, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { writeFiles, tempFolder } from '../../support/folders.js';
import { answered, refusedWith, serve } from '../../support/http.js';
import { manifestsWith, PNG } from './app.js';

const photo = () => new File([PNG], 'secret.png');

const PATHS = [
  '/api/tickets',
  '/api/tickets?page[count]=true&filter=photo != null',
  '/api/tickets?filter=photo.size > 1',
  '/api/tickets?filter=attachment != null',
  '/api/tickets?filter[photo][null]=true',
  '/api/tickets?sort=-photo.name',
  '/api/folders/1?include=tickets',
  ...[1, 2, 3].flatMap((id) => [
    `/api/tickets/${id}`,
    ...['photo', 'attachment', 'photo?link=true', 'attachment?link=true'].map(
      (end) => `/api/tickets/${id}/-/files/${end}`,
    ),
  ]),
];
const HEADERS = [{}, { range: 'bytes=0-0' }, { range: 'bytes=9999-' }, { 'if-none-match': '*' }];

/** Gives all that a guest can learn from an app with those tickets. */
async function seenByGuest(database, tickets) {
  const app = await openApp(database, manifestsWith());
  await app.system.resource('folder').create({ id: 1 });
  for (const ticket of tickets)
    await app.system.resource('ticket').create({ folder_id: 1, ...ticket });
  const api = (await serve(app)).as({ id: 'guest' });
  const seen = [];
  const note = (what, { status, text, headers }) =>
    seen.push([
      what,
      status,
      text.replaceAll(api.url, ''),
      headers.get('content-range'),
      headers.get('content-type'),
    ]);
  for (const path of PATHS) {
    for (const headers of path.includes('/files/') ? HEADERS : [{}])
      note(path, await api.get(path, headers));
  }
  note(
    'graphql',
    await api.post('/graphql', { query: '{ ticket(id: 1) { photo { name size type url } } }' }),
  );
  for (const id of [1, 2])
    note('removal', await api.patch(`/api/tickets/${id}?dry_run=true`, { photo: null }));
  return seen;
}

describeOnEachDatabase('hidden files', (database) => {
  it('make no difference to what a caller is told', async () => {
    const withFiles = await seenByGuest(database, [
      { photo: photo() },
      { owner: 'ann', photo: photo(), attachment: photo() },
      { owner: 'ann' },
    ]);
    assert.deepEqual(withFiles, await seenByGuest(database, [{}, { owner: 'ann' }]));
    assert.equal(withFiles[0][1], 200);
  });

  it('stay in their tenant, and can be read after a reload', async () => {
    const manifests = (more) => `
kind: app
name: desk
actor: { id: string, tenant: string }
---
kind: resource
name: note
multitenancy: { attribute: org }
attributes: { id: { type: integer, primary_key: true, generated: true }, org: string, scan: file${more} }
actions: [read, create]
policies: open
`;
    const folder = tempFolder({ 'app.yaml': manifests('') });
    const app = await openFolder(database, folder);
    const { scan } = await app
      .as({ id: 'ann', tenant: 'a' })
      .resource('note')
      .create({ scan: new File(['ours'], 'a.txt') });
    const api = await serve(app);
    writeFiles(folder, { 'app.yaml': manifests(', title: string') });
    await app.reload();

    await refusedWith(api.as({ id: 'bob', tenant: 'b' }).get(scan.url), 404, 'not_found');
    const { meta } = await answered(
      api.as({ id: 'ann', tenant: 'a' }).get(`${scan.url}?link=true`),
    );
    assert.equal((await api.get(meta.url)).text, 'ours');
    await refused(app.as({ id: 'bob', tenant: 'b' }).resource('note').create({ scan }), 'invalid');
  });
});
