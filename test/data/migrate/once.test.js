import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { openApp, openFolder, refused } from '../../support/apps.js';
import { ashlar } from '../../support/cli.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder, writeFiles } from '../../support/folders.js';

const MARKS = `
kind: resource
name: mark
attributes:
  id: { type: integer, primary_key: true, generated: true }
  text: string
actions: [read, create]
policies: [{ authorize_if: "false" }]
`;

const marking = (name, more = '') => `
kind: reactor
name: ${name}
once: true
steps:
  mark: { action: mark.create, input: { text: ${name} } }
  ${more}
`;

const marksOf = async (app) =>
  (await app.system.resource('mark').read()).records.map(({ text }) => text);

describeOnEachDatabase('a reactor that runs once', (database) => {
  it('runs as the system, in the order of names, one time for replicas that start together', async () => {
    const url = await database.create();
    const folder = tempFolder({
      'mark.yaml': MARKS,
      'a.yaml': marking('second'),
      'b.yaml': marking('first'),
    });
    const [app] = await Promise.all(
      [1, 2].map(() => openFolder(database, folder, { database: url })),
    );
    assert.deepEqual(await marksOf(app), ['first', 'second']);

    await database.query(url, 'delete from _ashlar_runs');
    writeFiles(folder, { 'c.yaml': marking('added') });
    const waiting = await openFolder(database, folder, { database: url, migrate: false });
    assert.deepEqual(await marksOf(waiting), ['first', 'second']);
    await app.reload();
    assert.deepEqual(await marksOf(app), ['first', 'second', 'added']);
  });
});

describe('a reactor that runs once', () => {
  it('fails ashlar migrate, which tries it again the next time', async () => {
    const failing = marking('first').replace(
      'action: mark.create, input: { text: first }',
      'fail: not yet',
    );
    const folder = tempFolder({
      'mark.yaml': MARKS,
      'a.yaml': failing,
      'b.yaml': marking('second'),
    });
    const url = `sqlite:${tempFolder()}/app.db`;
    const migrate = (...flags) => ashlar(['migrate', '--app', folder, '--database', url, ...flags]);

    const failed = await migrate();
    assert.equal(failed.status, 1);
    assert.match(failed.stderr, /first, which runs once, has failed[^]*not yet/);

    writeFiles(folder, { 'a.yaml': marking('first', 'rest: { sleep: 20ms }') });
    assert.match((await migrate('--plan')).stdout, /-- run first once\n-- run second once/);
    assert.match((await migrate()).stdout, /- run first once\n- run second once/);
    assert.deepEqual(await marksOf(await openFolder(undefined, folder, { database: url })), [
      'first',
      'second',
    ]);
  });

  it('keeps an app that may migrate from starting until it succeeds', async () => {
    const files = { 'mark.yaml': MARKS, 'a.yaml': marking('first', 'stop: { fail: not yet }') };
    await refused(openApp(undefined, files, { database: 'memory' }), 'invalid');
  });

  it('is on no network interface', async () => {
    const open = (name) => marking(name).replace('steps:', 'policies: open\nsteps:');
    const files = {
      'mark.yaml': MARKS,
      'a.yaml': open('hidden'),
      'b.yaml': open('shown').replace('once: true', ''),
    };
    const app = await openApp(undefined, files, { database: 'memory' });
    const { url } = await app.listen({ port: 0 });
    const { paths } = await (await fetch(`${url}/openapi.json`)).json();
    assert.match(Object.keys(paths).join(), /shown/);
    assert.doesNotMatch(Object.keys(paths).join(), /hidden/);
  });

  for (const [key, message] of [
    ["schedule: '0 0 * * *'", /can have no schedule/],
    ['durable: false', /has to survive a crash/],
    ['inputs: { year: { type: integer, required: true } }', /"year" is required/],
  ]) {
    it(`is refused beside ${key}`, async () => {
      const files = { 'mark.yaml': MARKS, 'a.yaml': `${marking('first')}${key}` };
      const error = await openApp(undefined, files, { database: 'memory' }).catch(
        (thrown) => thrown,
      );
      assert.ok(error instanceof LoadError);
      assert.match(error.diagnostics[0].message, message);
    });
  }
});
