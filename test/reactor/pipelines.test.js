import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onCleanup } from '../support/cleanup.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { writeFiles } from '../support/folders.js';
import { ended, openReactors, resultOf, setEnv } from '../support/reactors.js';

const REACTORS = {
  load: `
    inputs: { file: string }
    policies: open
    steps:
      rows: { csv: =input.file, columns: { rank: integer } }
      saved: { bulk: note.create, rows: =result.rows, on_error: collect, batch_size: 2 }
      seen:
        map: =result.rows
        on_error: collect
        keep: counts
        steps: { rank: { collect: =element.seen.rank + 1 } }
    return: [=result.saved, =result.seen]`,
  changing: `
    steps:
      rows: { jsonl: rows.jsonl }
      each: { map: =result.rows, batch_size: 1, steps: { go: { await: go } } }`,
  drain: `
    steps:
      open: { stream: note.read, filter: text == 'open' }
      closed:
        map: =result.open
        batch_size: 2
        keep: counts
        steps:
          close: { action: note.update, id: =element.closed.id, input: { text: closed } }
          pause: { run: ./steps.js#stop, wait_for: close, when: element.closed.rank == 2 }
    return: =result.closed.count`,
  counting: `
    inputs: { count: integer }
    steps:
      all: { run: ./steps.js#numbers, arguments: =input }
      twice: { run: ./steps.js#doubled, arguments: { rows: =result.all } }
      pause: { run: ./steps.js#stop, wait_for: twice }
      each:
        map: =result.twice
        wait_for: pause
        keep: counts
        batch_size: 10
        steps: { one: { run: ./steps.js#say, arguments: { text: =element.each } } }
    return: =result.each.count`,
  paced: `
    steps:
      each: { map: [1, 2, 3], rate: 1/40ms, steps: { at: { collect: =now() } } }
    return: =result.each`,
  call: `
    inputs: { path: string }
    steps:
      ask:
        http:
          url: =env('TEST_PARTNER')
          path: [v1, =input.path]
          query: { q: a&b }
          headers: { authorization: =env('TEST_PARTNER_KEY') }
          json: { n: 1 }
          accept_status: 409
        max_retries: 1
        backoff: { initial: 1ms }
    return: [=result.ask.status, =result.ask.body]`,
};

const FILES = {
  'data/notes.csv': 'text;Rank\r\na;1\r\nb;many\r\nc;-1\r\nd;4\r\ne;5\r\n',
  'data/rows.jsonl': '{"n":1}\n{"n":2}\n{"n":3}\n',
};

async function startPartner(requests) {
  const server = createServer(async (request, response) => {
    requests.push({ url: request.url, headers: request.headers, body: await text(request) });
    const status = Number(/\/(\d{3})\?/.exec(request.url)?.[1] ?? 200);
    response
      .writeHead(status, { 'content-type': 'application/json', location: '/moved' })
      .end('{"ok":true}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/base/`;
}

describeOnEachDatabase('steps that reach outside', (database) => {
  const requests = [];
  let app, url;
  before(async () => {
    setEnv('TEST_PARTNER', await startPartner(requests));
    setEnv('TEST_PARTNER_KEY', 'key-from-env');
    url = await database.create();
    app = await openReactors(database, REACTORS, FILES, { database: url });
  });

  it('load a file for two readers, and keep the failures', async () => {
    const [saved, seen] = await resultOf(app, 'load', { file: 'notes.csv' });
    assert.deepEqual([saved.count, saved.errors.map(({ index }) => index)], [3, [1, 2]]);
    assert.deepEqual([seen.count, seen.failed, seen.errors[0].element.text], [4, 1, 'b']);
    assert.match(seen.errors[0].message, /notes\.csv:3/);
  });

  it('read only under the folder of files, unless the system started the run', async () => {
    for (const file of ['../note.yaml', `${app.model.directory}/steps.js`, '../missing.csv']) {
      assert.equal((await app.as(null).run('load', { file })).errors[0].code, 'forbidden');
    }
    assert.equal(
      (await app.as(null).run('load', { file: 'none.csv' })).errors[0].code,
      'not_found',
    );
  });

  it('fail if a file changes while it is read', async () => {
    const { id } = ended(await app.system.run('changing'), 'waiting');
    ended(await app.runs.signal(id, 'go'), 'waiting');
    writeFiles(app.model.directory, { 'data/rows.jsonl': '{"n":9}\n{"n":8}\n{"n":7}\n' });
    assert.match((await app.runs.signal(id, 'go')).errors[0].message, /has changed/);
  });

  it('stream every record once, though the steps change what matches', async () => {
    const notes = app.system.resource('note');
    await notes.createMany([0, 1, 2, 3, 4].map((rank) => ({ text: 'open', rank })));
    const { id } = ended(await app.system.run('drain', {}, { sync: true }), 'halted');
    assert.equal((await app.runs.resume(id)).result, 5);
    assert.deepEqual((await notes.read({ filter: "text == 'open'" })).records, []);
  });

  it("open code's iterators again, with a journal that does not grow", async () => {
    const rowsAfter = async (count) => {
      const { id } = ended(await app.system.run('counting', { count }), 'halted');
      assert.equal((await app.runs.resume(id)).result, count);
      const inLoop = `run_id = '${id}' and path like 'each[%'`;
      return (await database.query(url, `select seq from _ashlar_journal where ${inLoop}`)).length;
    };
    assert.deepEqual([await rowsAfter(5), await rowsAfter(65)], [1, 1]);
  });

  it('keep to a rate', async () => {
    const began = Date.now();
    const [, , third] = await resultOf(app, 'paced');
    assert.ok(Date.parse(third) - began >= 80);
  });

  it('send a request whose parts stay apart, and store no value of env()', async () => {
    assert.deepEqual(await resultOf(app, 'call', { path: '../a b?c' }), [200, { ok: true }]);
    const { url: asked, headers, body } = requests.at(-1);
    assert.deepEqual([asked, body], ['/base/v1/..%2Fa%20b%3Fc?q=a%26b', '{"n":1}']);
    assert.equal(headers.authorization, 'key-from-env');
    for (const table of ['_ashlar_definitions', '_ashlar_journal', '_ashlar_runs']) {
      assert.doesNotMatch(
        JSON.stringify(await database.query(url, `select * from ${table}`)),
        /key-from-env/,
      );
    }
  });

  it('repeat a request only where that can help, and follow no redirect', async () => {
    const cases = {
      409: ['succeeded', 1],
      404: ['failed', 1],
      302: ['failed', 1],
      429: ['failed', 2],
      503: ['failed', 2],
      '..': ['failed', 0],
    };
    for (const [path, expected] of Object.entries(cases)) {
      requests.length = 0;
      assert.deepEqual(
        [(await app.system.run('call', { path })).status, requests.length],
        expected,
      );
      assert.ok(new Set(requests.map(({ headers }) => headers['idempotency-key'])).size <= 1);
    }
  });
});
