import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ashlar, startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

const MANIFESTS = `
kind: resource
name: shelf
multitenancy: { attribute: org }
attributes:
  code: { type: string, primary_key: true }
  org: string
  label: string
relationships:
  books: { has_many: book }
actions: [read]
policies: open
---
kind: resource
name: book
attributes: { title: string }
relationships:
  shelf: { belongs_to: shelf }
actions: [read]
policies: open
---
kind: reactor
name: wide
steps:
  a: { run: ./overlap.js }
  b: { run: ./overlap.js }
  c: { run: ./overlap.js }
return: [=result.a, =result.b, =result.c]
---
kind: reactor
name: outer
steps:
  inner: { compose: nested }
---
kind: reactor
name: nested
steps:
  innermost: { collect: 1 }
`;

const OVERLAP = `let busy = 0;
export default async function () {
  const atOnce = ++busy;
  await new Promise((resolve) => setTimeout(resolve, 30));
  busy--;
  return atOnce;
}`;

describe('the flags of commands', () => {
  let app, database;
  beforeEach(() => {
    app = ['--app', tempFolder({ 'app.yaml': MANIFESTS, 'overlap.js': OVERLAP })];
    database = ['--database', `sqlite:${join(tempFolder(), 'app.db')}`];
  });
  async function printed(args, input) {
    const { status, stdout, stderr } = await ashlar([...args, ...app], { input });
    assert.equal(status, 0, stderr);
    return stdout;
  }
  const resultOf = async (...args) => JSON.parse(await printed([...args, ...database]));

  it('import and call within --tenant, with --upsert and --include', async () => {
    const load = (rows, ...flags) => printed(['import', 'shelf', '-', ...flags, ...database], rows);
    await load('code,label\na,old\n', '--tenant', 'north');
    await load('code,label\nb,other\n', '--tenant', 'south');
    await load('code,label\na,new\n', '--tenant', 'north', '--upsert');
    assert.deepEqual(
      await resultOf('call', 'shelf.read', '--tenant', 'north', '--include', 'books'),
      [{ code: 'a', org: 'north', label: 'new', books: [] }],
    );
  });

  it('run within --max-concurrency, or one at a time with --sync', async () => {
    const peak = async (...flags) => Math.max(...(await resultOf('run', 'wide', ...flags)).result);
    assert.equal(await peak('--max-concurrency', '2'), 2);
    assert.equal(await peak('--sync'), 1);
  });

  it('list the runs of one --reactor, --after a run', async () => {
    const older = await resultOf('run', 'outer');
    await resultOf('run', 'nested');
    const newer = await resultOf('run', 'outer');
    const listed = async (...flags) =>
      (await resultOf('runs', 'list', '--format', 'json', '--reactor', 'outer', ...flags)).map(
        ({ id }) => id,
      );
    assert.deepEqual(await listed(), [newer.id, older.id]);
    assert.deepEqual(await listed('--after', newer.id), [older.id]);
  });

  it('open a composed reactor in a diagram only with --expand', async () => {
    assert.doesNotMatch(await printed(['diagram', 'outer']), /innermost/);
    assert.match(await printed(['diagram', 'outer', '--expand']), /innermost/);
  });

  it('serve at --host', async () => {
    const { url } = await startServer(['serve', '--host', 'localhost', ...app, ...database]);
    assert.equal(new URL(url).hostname, 'localhost');
    assert.equal((await fetch(`${url}/healthz`)).status, 200);
  });
});
