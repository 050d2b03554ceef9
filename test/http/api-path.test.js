import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { openFolder } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, openSocket, refusedWith, serve } from '../support/http.js';
import { assertMistake } from '../support/loading.js';

const appWith = (http, more = '') => `
kind: app
name: site
http: ${http}
---
kind: resource
name: note
attributes: { text: string }
actions: [read, create]
policies: open
${more}`;

const OWN_NOTES = `---
{ kind: route, name: own, method: GET, path: /api/notes, policies: open, respond: { body: own } }`;

describe('http.api', () => {
  it('moves the API with its links, turns it off, and follows a reload', async () => {
    const folder = tempFolder({ 'app.yaml': appWith('{ api: /data/v1 }', OWN_NOTES) });
    const app = await openFolder(databases[0], folder);
    const api = await serve(app);
    await answered(api.post('/data/v1/notes', {}), 201);
    const { headers } = await api.post('/data/v1/notes', {});
    assert.ok(headers.get('location').startsWith(`${api.url}/data/v1/notes/`));
    const { data } = await answered(api.get(headers.get('location')));
    const { links } = await answered(api.get('/data/v1/notes?page[limit]=1'));
    assert.equal((await answered(api.get(links.next))).data.length, 1);
    assert.equal(await answered(api.get('/api/notes')), 'own');
    await refusedWith(api.get(`/api/notes/${data.id}`), 404, 'not_found');
    const paths = async () => Object.keys((await answered(api.get('/openapi.json'))).paths);
    assert.ok((await paths()).includes('/data/v1/notes/{id}'));
    await answered(api.post('/graphql', { query: '{ __typename }' }));

    writeFiles(folder, { 'app.yaml': appWith('{ api: false }', OWN_NOTES) });
    await app.reload();
    for (const path of ['/data/v1/notes', `/%61pi/notes/${data.id}`, '/api/-/runs', '/graphql']) {
      await refusedWith(api.get(path), 404, 'not_found');
    }
    assert.deepEqual(await paths(), ['/api/notes', '/healthz', '/readyz', '/openapi.json']);
  });
});

describe('http.static', () => {
  let api;
  before(async () => {
    const folder = tempFolder({
      'config/app.yaml': appWith('{ static: { dir: ../a-site, fallback: index.html } }'),
      'a-site/index.html': 'home',
      'a-site/a b%.js': 'script',
      'a-site/manifest.json': '{ "not": "a manifest" ',
      'a-site/guide/index.html': 'guide',
      'a-site/.env': 'secret',
      'outside.txt': 'secret',
    });
    symlinkSync(join(folder, 'outside.txt'), join(folder, 'a-site/out.txt'));
    symlinkSync('.env', join(folder, 'a-site/env.txt'));
    symlinkSync('index.html', join(folder, 'a-site/in.html'));
    api = await serve(await openFolder(databases[0], folder));
  });

  it('serves files, index pages and the fallback, whatever the token', async () => {
    const expected = {
      '/': 'home',
      '/a%20b%25.js': 'script',
      '/guide': 'guide',
      '/in.html': 'home',
      '/any/page': 'home',
    };
    for (const [path, text] of Object.entries(expected)) {
      assert.equal((await api.get(path, { authorization: 'Bearer bad' })).text, text, path);
    }
    const { headers } = await api.get('/a%20b%25.js');
    assert.match(headers.get('content-type'), /javascript/);
    const unchanged = { 'if-none-match': headers.get('etag'), 'cache-control': 'max-age=0' };
    await answered(api.get('/a%20b%25.js', unchanged), 304);
    assert.equal((await api.get('/index.html', { range: 'bytes=1-2' })).text, 'om');
  });

  it('serves nothing that is hidden, outside, or under the API', async () => {
    const paths = [
      '/.env',
      '/%2eenv',
      '/out.txt',
      '/env.txt',
      '/..%2foutside.txt',
      '/a%00',
      '/gone.js',
      '/api/none',
    ];
    for (const path of paths) await refusedWith(api.get(path), 404, 'not_found');
    await refusedWith(api.post('/index.html'), 404, 'not_found');
    const { socket, ended } = await openSocket(api.url);
    socket.write('GET /../outside.txt HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n');
    assert.match(await ended, /^HTTP\/1.1 404/);
  });

  it('refuses a folder that contains the app', async () => {
    for (const dir of ['.', '..']) {
      await assertMistake(appWith(`{ static: { dir: ${dir} } }`), dir, /contains the app/);
    }
  });
});
