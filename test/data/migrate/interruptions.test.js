import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { openFolder, refused } from '../../support/apps.js';
import { ashlar, startAshlar } from '../../support/cli.js';
import { databases, describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { startProxy } from '../../support/proxy.js';
import { changingApp, definitions, manifestsOf, numbered } from './changing-app.js';

const earlier = (name) => ({ [name]: numbered({ title: 'string', count: 'string' }) });
const later = (name) => ({
  [name]: numbered({
    heading: { type: 'string', renamed_from: 'title' },
    count: 'integer',
    slug: { type: 'string', backfill: '=lower(heading)' },
  }),
  [`${name}_note`]: numbered({}),
});
const ROW = { title: 'Hello', count: '42' };
const MIGRATED = [{ id: 1, heading: 'Hello', count: 42, slug: 'hello' }];
const SECOND_STATEMENT = 'add column';

// SQLite has no connection to watch, so the process kills itself when it comes to that statement.
const KILL_IN_SQLITE = `
  import { Sqlite } from ${JSON.stringify(import.meta.resolve('../../support/sqlite.js'))};
  const { prepare } = Sqlite.prototype;
  Sqlite.prototype.prepare = function (text) {
    if (text.includes('${SECOND_STATEMENT}')) process.kill(process.pid, 'SIGKILL');
    return prepare.call(this, text);
  };`;

async function killMidway(database, { url, folder }) {
  const migrate = (target, env) =>
    startAshlar(['migrate', '--app', folder, '--database', target], { env });
  let command;
  if (database.name === 'sqlite') {
    const hook = pathToFileURL(`${tempFolder({ 'kill.mjs': KILL_IN_SQLITE })}/kill.mjs`);
    command = migrate(url, { NODE_OPTIONS: `--import ${hook}` });
  } else {
    const proxy = await startProxy(url);
    proxy.watch((chunk) => chunk.includes(SECOND_STATEMENT) && command.child.kill('SIGKILL'));
    command = migrate(proxy.url);
  }
  await command.ended;
  assert.equal(command.child.signalCode, 'SIGKILL', command.stderr);
}

describeOnEachDatabase('a migration', (database) => {
  it('is finished by the next after its process was killed between two statements', async () => {
    const live = await changingApp(database, earlier('post'));
    await live.insert('post', [ROW]);
    live.write(later('post'));
    await killMidway(database, live);
    await live.app.reload();
    assert.deepEqual(await live.all('post'), MIGRATED);
    assert.doesNotMatch((await definitions(database, live.url)).join(), /spare|rebuilt/);
  });

  it('is done once by replicas that start together, which then share one secret', async () => {
    const url = await database.create();
    const folder = tempFolder(manifestsOf(later('post')));
    const apps = await Promise.all(
      [1, 2, 3].map(() => openFolder(database, folder, { database: url })),
    );
    const [one, two] = apps.map((app) => app.system.resource('post'));
    await one.createMany([{}, {}]);
    const { next } = await one.read({ limit: 1 });
    assert.equal((await two.read({ after: next })).records[0].id, 2);
  });
});

for (const database of databases.filter(({ name }) => name === 'mariadb')) {
  describe('a migration where DDL commits by itself', () => {
    let proxy;
    let live;

    before(async () => {
      const url = await database.create();
      proxy = await startProxy(url);
      live = await changingApp(database, {}, { database: proxy.url });
    });

    /** Cuts the connection at the nth chunk that matches, which the server then never sees. */
    async function cutAt(pattern, n, name) {
      await live.change(earlier(name));
      await live.insert(name, [ROW]);
      proxy.watch((chunk) => pattern.test(chunk.toString()) && n-- === 0 && proxy.drop());
      await refused(live.change(later(name)), 'unavailable');
    }

    it('goes on from wherever it was cut off, before a statement or just after it', async () => {
      // The first finds a statement that is about to run, and the second one that just has.
      const cuts = [/alter table|create table `\w+` \(/, /show create table/].flatMap((pattern) =>
        [2, 4].map((n) => [pattern, n]),
      );
      for (const [at, [pattern, n]] of cuts.entries()) {
        await cutAt(pattern, n, `post${at}`);
        await live.app.reload();
        assert.deepEqual(await live.all(`post${at}`), MIGRATED);
      }
    });

    it('can go back to the old manifests after a cut', async () => {
      await cutAt(/drop column/, 0, 'post');
      await live.change({
        post: numbered({ title: { type: 'string', renamed_from: 'heading' }, count: 'string' }),
      });
      assert.deepEqual(await live.all('post'), [{ id: 1, ...ROW }]);
      assert.doesNotMatch((await definitions(database, live.url)).join(), /spare/);
    });

    it('is done by one of two processes', async () => {
      live.write(later('memo'));
      const results = await Promise.all(
        [1, 2].map(() => ashlar(['migrate', '--app', live.folder, '--database', live.url])),
      );
      assert.deepEqual(
        results.map(({ status }) => status),
        [0, 0],
      );
      assert.deepEqual(
        results.map(({ stdout }) => stdout.includes('create the table memo')).sort(),
        [false, true],
      );
    });
  });
}
