import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ashlar, eventually, startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor, refusedWith, SECRET, tokenFor } from '../support/http.js';
import { times } from '../support/outcomes.js';

const POST = `kind: resource
name: post
attributes:
  id: { type: integer, primary_key: true }
  author_id: integer
  published: { type: boolean, default: false }
  pin: { type: string, sensitive: true }
actions: [read, create, update]
policies:
  - bypass: has_role('admin')
  - when: action_type('read')
    description: Drafts are the author's.
    checks:
      - authorize_if: published
      - authorize_if: author_id == actor.id
  - when: action_type('create', 'update')
    checks:
      - forbid_if: pin == env('BANNED_PIN') or pin == actor.key
      - authorize_if: author_id == actor.id
field_policies:
  - fields: [pin]
    authorize_if: author_id == actor.id
`;

const APP = `kind: app
name: journal
actor: { id: integer, roles: { type: array, items: string }, key: { type: string, sensitive: true } }
---
kind: reactor
name: digest
inputs: { size: integer }
policies:
  - authorize_if: has_role('editor') and input.size < 10
steps:
  echo: { debug: =input.size }
`;

const env = { BANNED_PIN: 'secret-of-the-env', ASHLAR_JWT_SECRET: SECRET };
const [AUTHOR, OTHER] = [1, 2].map((id) => ({ id, key: `secret-of-actor-${id}` }));
const FORGED = { id: 5, author_id: 1, pin: 'secret-of-the-input' };

describe('explaining access', () => {
  let cwd, flags;
  const run = (...args) => ashlar([...args, ...flags], { cwd, env });
  const start = async (command, ...more) => {
    const server = await startServer([command, ...flags, ...more], { cwd, env });
    return { server, client: clientFor(server.url) };
  };

  async function explain(target, actor, ...more) {
    const asking = ['explain', target, '--actor', JSON.stringify(actor), ...more];
    const { status, stdout, stderr } = await run(...asking);
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stdout + stderr, /secret-/);
    return stdout;
  }

  before(async () => {
    cwd = tempFolder({ 'app.yaml': APP, 'post.yaml': POST });
    flags = ['--app', '.', '--database', `sqlite:${join(tempFolder(), 'journal.db')}`];
    const input = JSON.stringify({ id: 1, author_id: 1, pin: 'secret-of-the-record' });
    const { status, stderr } = await run('call', 'post.create', '--input', input, '--migrate');
    assert.equal(status, 0, stderr);
  });

  it('gives each policy and check with its line, and the SQL that is left', async () => {
    assert.equal(
      await explain('post.read', AUTHOR),
      `This actor may run post.read, where the condition below holds.

Policies for post.read:
  The bypass at post.yaml:10 does not apply: "has_role('admin')" is false.

  The policy at post.yaml:11 depends on the record or the input.
    "Drafts are the author's."
    line 11  when: action_type('read')  -> true
    line 14  authorize_if: published  -> depends
    line 15  authorize_if: author_id == actor.id  -> depends

  The policy at post.yaml:16 does not apply: "action_type('create', 'update')" is false.

  It is authorized only where published or author_id == actor.id.

Field policies:
  pin: visible only where author_id == actor.id
    The policy at post.yaml:21 depends on the record or the input.
      line 22  authorize_if: author_id == actor.id  -> depends

SQL filter:
  from \`post\` t0
  where (t0.\`published\` or (t0.\`author_id\` = ?))
`,
    );
  });

  it('judges a record and an input, and quotes neither', async () => {
    const input = JSON.stringify({ ...FORGED, pin: env.BANNED_PIN });
    const [hidden, banned] = await Promise.all([
      explain('post.update', OTHER, '--id', '1'),
      explain('post.create', AUTHOR, '--input', input, '--format', 'json'),
    ]);
    assert.match(hidden, /^This actor may not run post\.update: the record is hidden from them\./);
    const { answer, reason, policies } = JSON.parse(banned);
    assert.equal(answer, false);
    assert.match(reason, /^"forbid_if: pin == env\('BANNED_PIN'\).*" at post\.yaml:18 forbids it/);
    assert.deepEqual(
      policies.at(-1).checks.map(({ outcome }) => outcome),
      ['true', 'not_reached'],
    );
  });

  it('explains the start of a reactor', async () => {
    const text = await explain('digest.start', { roles: ['editor'] });
    assert.match(text, /app\.yaml:9 depends[^]*authorized only where input\.size < 10\./);
  });

  it('says why a call was refused', async () => {
    const { status, stderr } = await run(
      'call',
      'post.create',
      '--actor',
      '{"id":2}',
      '--input',
      '{"id":2}',
    );
    assert.equal(status, 1);
    assert.match(stderr, /\(forbidden\).*\n +hint: The policy at post\.yaml:16 applies, and none/);
  });

  it('sets roles against actions', async () => {
    const { stdout } = await ashlar(['access', '--app', '.'], { cwd, env });
    assert.match(stdout, /^post +no token +no role +admin\n +read +if \[1\] +if \[2\] +always\n/);
    assert.match(stdout, /\n +create +never +if \[3\] +always\n/);
    assert.match(stdout, /\n +\[1\] published\n +\[2\] published or author_id == actor\.id\n/);
    assert.match(stdout, /\ndigest \(reactor\).* editor\n +start +never +never +if \[1\]\n/);
    assert.doesNotMatch(stdout, /secret-/);
  });

  it('logs why under serve, but not for all of a flood, and tells the caller nothing', async () => {
    const { server, client } = await start('serve', '--no-worker');
    const other = client.as(OTHER);
    const refusals = [
      await refusedWith(other.post('/api/posts', FORGED), 403, 'forbidden'),
      await refusedWith(client.post('/api/-/reactors/digest', {}), 401, 'unauthenticated'),
    ];
    assert.deepEqual(
      refusals.map(({ meta }) => meta),
      [undefined, undefined],
    );
    await Promise.all(times(120, () => client.post('/api/-/reactors/digest', {})));
    server.child.kill();
    await server.ended;

    const lines = server.stderr.split('\n').filter((line) => line.includes('"explanation"'));
    const [post, digest] = lines.map((line) => JSON.parse(line).explanation);
    assert.deepEqual(
      [post.action, post.policies[0].line, digest.action, digest.policies[0].line],
      ['post.create', 16, 'digest.start', 9],
    );
    assert.ok(lines.length <= 100, `${lines.length} lines`);
    assert.doesNotMatch(server.stderr, /secret-/);
    assert.ok(!server.stderr.includes((await tokenFor(OTHER)).split('.')[2]));
  });

  it('tells the caller too under dev, on every interface, and warns as check does', async () => {
    const { server, client } = await start('dev');
    const other = client.as(OTHER);
    const add = { op: 'add', data: { type: 'posts', attributes: { author_id: 1 }, id: '5' } };
    const atomic = {
      'content-type': 'application/vnd.api+json;ext="https://jsonapi.org/ext/atomic"',
    };
    const query = 'mutation { create_post(input: { id: 5, author_id: 1 }) { id } }';
    const told = [
      (await answered(other.post('/api/posts', FORGED), 403)).errors[0].meta,
      (await answered(other.post('/api/-/operations', { 'atomic:operations': [add] }, atomic), 403))
        .errors[0].meta,
      (await answered(other.post('/graphql', { query }))).errors[0].extensions,
    ];
    for (const { explanation } of told) assert.match(explanation.reason, /post\.yaml:16 applies/);
    await eventually(() => server.stderr.includes('post.create was refused'));
    await eventually(() => server.stderr.includes('warning: post.update accepts author_id'));
    assert.doesNotMatch(JSON.stringify(told) + server.stderr, /secret-/);
  });
});
