import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ashlar, eventually, startAshlar, startServer } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { clientFor } from '../support/http.js';
import { ended, reactorFiles, resultOf, setEnv } from '../support/reactors.js';

const [database] = databases;

const reactor = (keys) => `
    inputs: { card: { type: string, sensitive: true } }
    policies: open
    steps:
      ask:
        http: { url: =env('TEST_SERVICE'), json: {}, headers: { authorization: Bearer key-of-the-app } }
        backoff: { initial: 1ms }
        ${keys}
    return: =result.ask.body`;

const REACTORS = { single: reactor(''), retrying: reactor('max_retries: 3') };

const answer =
  (status, headers = {}, body = '') =>
  (response) =>
    response.writeHead(status, headers).end(body);
const hangUp = (response) => response.destroy();
const JSON_TYPE = { 'content-type': 'application/json' };

describe('the http step', () => {
  /** What the service does with each request that is to come. */
  let script = [];
  let folder, url, app, flags;

  before(async () => {
    const server = createServer((request, response) =>
      request.resume().on('end', () => (script.shift() ?? answer(400))(response)),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => server.close().closeAllConnections());
    setEnv('TEST_SERVICE', `http://127.0.0.1:${server.address().port}/`);
    [folder, url] = [tempFolder(reactorFiles(REACTORS)), await database.create()];
    flags = ['--app', folder, '--database', url];
    app = await openFolder(database, folder, { database: url, worker: false });
  });

  it('retries a 409 only if an earlier attempt may have arrived', async () => {
    const cases = [
      [[hangUp, answer(409), answer(409)], 'succeeded'],
      [[answer(504), answer(429), answer(409)], 'succeeded'],
      [[answer(409)], 'failed'],
      [[answer(429), answer(409)], 'failed'],
    ];
    for (const [answers, status] of cases) {
      script = [...answers, answer(200)];
      ended(await app.system.run('retrying'), status);
      assert.equal(script.length, status === 'failed' ? 1 : 0);
    }
  });

  it('waits out a 409 after a crash, though the step has no retries', async () => {
    const doomed = startAshlar(['run', 'single', '--key', 'crash', ...flags], {
      env: { ASHLAR_LEASE: '300ms' },
    });
    script = [() => doomed.child.kill('SIGKILL'), answer(409), answer(200, {}, 'paid')];
    await doomed.ended;
    assert.equal(await resultOf(app, 'single', {}, { key: 'crash' }), 'paid');
  });

  it('obeys Retry-After, up to an hour, and holds no worker meanwhile', async () => {
    const date = 'Sun, 06 Nov 1994 08:49:37 GMT';
    const cases = [
      [{ 'retry-after': '120' }, 120],
      [{ 'retry-after': '86400' }, 3600],
      [{ 'retry-after': 'Sun, 06 Nov 1994 08:59:37 GMT', date }, 600],
      [{ 'retry-after': 'Sun Nov  6 08:54:37 1994', date }, 300],
    ];
    for (const [headers, seconds] of cases) {
      script = [answer(503, headers)];
      const began = Date.now();
      const { id } = ended(await app.system.run('retrying'), 'waiting');
      const [row] = await database.query(url, `select due_at from _ashlar_runs where id = '${id}'`);
      const answeredAt = Number(row.due_at) - seconds * 1000;
      assert.ok(answeredAt >= began && answeredAt <= Date.now(), JSON.stringify(headers));
    }
    script = ['soon', '-5', '0'].map((value) => answer(429, { 'retry-after': value }));
    script.push(answer(200));
    ended(await app.system.run('retrying'), 'succeeded');
  });

  it('keeps a number that a double would round, as a string', async () => {
    const body = String.raw`[9007199254740993, 0.1234567890123456789, 1e999, 9007199254740991, -1.50,
      "a \" 9007199254740993 \\", {"9007199254740993": -12345678901234567890}]`;
    script = [answer(200, JSON_TYPE, body)];
    assert.deepEqual(await resultOf(app, 'single'), [
      ...['9007199254740993', '0.1234567890123456789', '1e999', 9007199254740991, -1.5],
      ...['a " 9007199254740993 \\', { '9007199254740993': '-12345678901234567890' }],
    ]);
  });

  it('reads a response in its charset', async () => {
    const cases = [
      ['text/plain; charset=ISO-8859-1', '636166e9', 'café'],
      ['application/json;charset="windows-1252"', '228022', '€'],
      ['text/plain; charset=shift_jis', '93fa967b', '日本'],
      ['text/plain; charset=utf-16', 'feff00e9', 'é'],
      ['text/plain; charset=unheard-of', 'c3a9', 'é'],
    ];
    for (const [type, bytes, expected] of cases) {
      script = [answer(200, { 'content-type': type }, Buffer.from(bytes, 'hex'))];
      assert.equal(await resultOf(app, 'single'), expected);
    }
  });

  it('keeps the start of a refusal for the operator, without secrets', async () => {
    const said = `No funds on 4242-4242\n\u001b for key-of-the-app. ${'x'.repeat(100_000)}`;
    const kept = 'No funds on [hidden] for [hidden]. xxx';
    script = [answer(402, {}, said), answer(402, {}, said)];
    const { id, errors } = ended(await app.system.run('single', { card: '4242-4242' }), 'failed');
    assert.equal(errors[0].message, 'The POST request was answered with the status 402.');
    assert.ok(errors[0].detail.startsWith(kept) && errors[0].detail.length < 1100);
    assert.ok((await ashlar(['runs', 'show', id, ...flags])).stdout.includes(kept));

    const server = await startServer(['serve', ...flags]);
    const reply = await clientFor(server.url).post('/api/-/reactors/single', {});
    assert.match(JSON.stringify(reply), /status 402/);
    assert.doesNotMatch(JSON.stringify(reply), /No funds/);
    await eventually(() => server.stderr.includes('No funds'));
  });

  it('fails on a refusal whose body never ends', async () => {
    script = [(response) => response.writeHead(403).write('Not you')];
    assert.equal(ended(await app.system.run('single'), 'failed').errors[0].detail, 'Not you');
  });
});
