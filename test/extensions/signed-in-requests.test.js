import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { openStream } from '../support/event-stream.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { setEnv } from '../support/reactors.js';

const ORIGIN = 'http://notes.test';

const APP = `
kind: app
name: notes
actor: { id: uuid }
sign_in: { user: user, url: '${ORIGIN}', password: true }
---
{ kind: resource, name: user, actions: [read, create, update], expose: false }
---
{ kind: resource, name: note, live: true, actions: [read, create], policies: open }
---
{ kind: reactor, name: chore, policies: open, steps: { done: { collect: 1 } } }
---
{ kind: route, name: add, method: GET, path: /add, policies: open, steps: { made: { action: note.create, as: system } } }
---
{ kind: route, name: start, method: GET, path: /start, policies: open, run: ./start.js }
---
{ kind: route, name: list, method: GET, path: /list, policies: open, steps: { all: { action: note.read } } }
`;
const START = `export default async (_, { session }) => Response.json(await session.run('chore'));`;

describe('a signed-in caller', () => {
  let api, cookie, authorization;
  before(async () => {
    setEnv('ASHLAR_SECRET', 'a secret for these tests, of more than 32 bytes');
    api = await serve(await openApp(databases[0], { 'app.yaml': APP, 'start.js': START }));
    const user = { name: 'Ann', email: 'ann@example.com', password: 'correct horse battery' };
    const { headers } = await api.post('/auth/sign-up/email', user, { origin: ORIGIN });
    cookie = headers.getSetCookie()[0].split(';')[0];
    authorization = `Bearer ${headers.get('set-auth-token')}`;
  });

  it('cannot write in a GET route by a cookie', async () => {
    for (const path of ['/add', '/start'])
      await refusedWith(api.get(path, { cookie }), 403, 'forbidden');
    await answered(api.get('/list', { cookie }), 204);
    await answered(api.get('/add', { authorization }), 204);
  });

  it('loses each live query on signing out, even one that anybody may open', async () => {
    const streams = [];
    for (const headers of [{ cookie }, { authorization }])
      streams.push(await openStream(`${api.url}/api/notes`, { headers }));
    for (const stream of streams) await stream.next();
    const start = performance.now();
    await answered(api.post('/auth/sign-out', {}, { cookie, origin: ORIGIN }));
    for (const stream of streams)
      assert.equal((await stream.next('error')).errors[0].status, '401');
    assert.ok(
      performance.now() - start < 25_000,
      'The streams ended only at their periodic check.',
    );
  });
});
