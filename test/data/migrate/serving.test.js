import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openFolder, refused } from '../../support/apps.js';
import { onCleanup } from '../../support/cleanup.js';
import { eventually } from '../../support/cli.js';
import { databases } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { captureLog } from '../../support/log.js';
import { changingApp, manifestsOf, numbered } from './changing-app.js';

const release = (attributes, rest) => ({
  album: numbered({ title: 'string', ...attributes }, rest),
  track: numbered({ title: 'string', ...attributes }),
});

/** Does the work in a transaction that stays open, and gives the way to commit that. */
async function leftOpen(app, work) {
  let commit, ended;
  await new Promise((done, failed) => {
    ended = app.system.transaction(async (tx) => {
      await work(tx);
      await new Promise((resolve) => done((commit = resolve)));
    });
    ended.catch(failed);
  });
  const end = () => (commit(), ended);
  onCleanup(end);
  return end;
}

for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  const migrate = (live, resources, options) =>
    openFolder(database, tempFolder(manifestsOf(resources)), {
      database: live.url,
      pool: 1,
      ...options,
    });

  describe(`a migration beside requests (${database.name})`, () => {
    it('lets them through while it waits for a long report, and ends after that', async () => {
      const live = await changingApp(database, release(), { pool: 3 });
      const endReport = await leftOpen(live.app, (tx) => tx.resource('track').read());
      const log = captureLog();
      const migration = migrate(live, release({ note: 'string' }), { logLevel: 'info' });
      await eventually(() =>
        log.some(({ msg }) => msg === 'Waiting for a lock, to add track.note, string(255).'),
      );
      for (let round = 0; round < 5; round++) {
        await Promise.all([
          live.all('track'),
          live.insert('track', [{}]),
          live.insert('album', [{}]),
        ]);
        await sleep(50);
      }
      await endReport();
      const { records } = await (await migration).system.resource('track').read();
      assert.deepEqual(
        records.map(({ note }) => note),
        Array(5).fill(null),
      );
    });

    it('adds no foreign key if a record that refers to nothing is written meanwhile', async () => {
      const album = numbered({});
      const loose = {
        album,
        track: numbered({ album_id: 'integer' }, { indexes: [['album_id']] }),
      };
      const bound = {
        album,
        track: { ...loose.track, relationships: { album: { belongs_to: 'album' } } },
      };
      const live = await changingApp(database, loose, { pool: 2 });
      await live.insert('track', [{}]);
      const endWrite = await leftOpen(live.app, (tx) =>
        tx.resource('track').create({ album_id: 7 }),
      );
      const log = captureLog();
      const migration = refused(migrate(live, bound, { logLevel: 'info' }), 'invalid');
      await eventually(() => log.some(({ msg }) => msg.startsWith('Waiting for a lock')));
      await endWrite();
      assert.match((await migration).message, /failed to add a foreign key from track/);

      await live.insert('track', [{ album_id: 8 }]);
      await live.sql('delete from track where album_id is not null');
      await migrate(live, bound);
      await assert.rejects(live.sql('insert into track (album_id) values (9)'), /foreign key/);
    });

    it('gets past transactions that take its tables in the other order, and fails none', async () => {
      const live = await changingApp(database, release(), { pool: 3 });
      let [isMigrating, written] = [true, 0];
      const clients = [1, 2, 3].map(async () => {
        while (isMigrating) {
          await live.app.system.transaction(async (tx) => {
            await tx.resource('track').create({});
            await sleep(20);
            await tx.resource('album').create({});
          });
          written++;
        }
      });
      const migration = migrate(live, release({ note: 'string' })).finally(
        () => (isMigrating = false),
      );
      const [app] = await Promise.all([migration, ...clients]);
      const { records } = await app.system.resource('album').read();
      assert.deepEqual(
        records.map(({ note }) => note),
        Array(written).fill(null),
      );
    });
  });

  if (database.name !== 'postgres') continue;

  describe('a migration behind a pooler', () => {
    it('waits for a lock, converts and indexes in one transaction, and keeps the old release off', async () => {
      const live = await changingApp(database, release({ hours: 'integer' }), { pool: 2 });
      await live.insert('album', [{ hours: 2 }]);
      const endReport = await leftOpen(live.app, (tx) => tx.resource('album').read());
      const log = captureLog();
      const next = release(
        { hours: { type: 'float', convert: '=old.hours * 60' } },
        { indexes: [['hours']] },
      );
      const migration = migrate(live, next, {
        database: `${live.url}?pgbouncer=true`,
        logLevel: 'info',
      });
      await eventually(() => log.some(({ msg }) => msg.startsWith('Waiting for a lock')));
      await live.insert('album', [{ hours: 3 }]);
      await endReport();
      const { records } = await (await migration).system.resource('album').read();
      assert.deepEqual(
        records.map(({ hours }) => hours),
        [120, 180],
      );
      await refused(live.all('album'), 'unavailable');
    });
  });

  describe('an index on a filled table of PostgreSQL', () => {
    const UNIQUE = release({}, { identities: { by_title: ['title'] } });
    const BUILDERS = `select pid from pg_stat_activity
      where datname = current_database() and query like 'create %index concurrently%' and wait_event = 'virtualxid'`;
    let live, endWrite;
    const validity = async () =>
      (
        await live.sql(
          `select indisvalid from pg_index where indrelid = 'album'::regclass and not indisprimary`,
        )
      ).map(({ indisvalid }) => indisvalid);
    const building = () => eventually(async () => (await live.sql(BUILDERS))[0]);

    // The build waits for this write, which keeps it half done for as long as a test needs.
    beforeEach(async () => {
      live = await changingApp(database, release(), { pool: 3 });
      await live.insert('album', [{ title: 'first' }]);
      endWrite = await leftOpen(live.app, (tx) => tx.resource('album').create({ title: 'second' }));
    });

    async function cutOff() {
      const migration = refused(migrate(live, UNIQUE), 'unavailable');
      await live.sql(`select pg_terminate_backend(${(await building()).pid})`);
      await migration;
      await endWrite();
      assert.deepEqual(await validity(), [false]);
    }

    it('is built while the process that reloads goes on writing, and another waits to start', async () => {
      const indexed = release({}, { indexes: [['title']] });
      const reload = live.change(indexed);
      await building();
      const starting = migrate(live, indexed);
      await live.insert('album', [{ title: 'third' }]);
      await (await migrate(live, release(), { migrate: false })).system.resource('album').get(1);
      await endWrite();
      await Promise.all([reload, starting]);
      assert.deepEqual(await validity(), [true]);
    });

    it('is built again after a cut', async () => {
      await cutOff();
      const app = await migrate(live, UNIQUE);
      assert.deepEqual(await validity(), [true]);
      await refused(app.system.resource('album').create({ title: 'second' }), 'not_unique');
    });

    it('is removed after a cut by a migration that does not want it', async () => {
      await cutOff();
      await migrate(live, release({ note: 'string' }));
      assert.deepEqual(await validity(), []);
    });

    it('is not left behind if a record that collides is written meanwhile', async () => {
      const migration = refused(migrate(live, UNIQUE), 'invalid');
      await building();
      await live.insert('album', [{ title: 'first' }]);
      await endWrite();
      assert.match((await migration).message, /failed to add an identity on album \(title\)/);
      assert.deepEqual(await validity(), []);
    });
  });
}
