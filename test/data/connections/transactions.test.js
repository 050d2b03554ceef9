import assert from 'node:assert/strict';
import { openApp, refused } from '../../support/apps.js';
import { eventually } from '../../support/cli.js';
import { describeOnEachDatabase } from '../../support/databases.js';

const FILES = {
  'app.yaml': `
kind: resource
name: account
attributes:
  id: { type: integer, primary_key: true }
  name: { type: string, unique: true }
  visits: { type: integer, default: 0 }
actions:
  read:
  create:
  update:
  visit: { type: update, changes: [{ set: { visits: =visits + 1 } }] }
  visit_both:
    type: update
    arguments: { other: integer }
    changes: [{ set: { visits: =visits + 1 } }, { run: ./visit-other.js }]
policies: open`,
  // Each of the first two calls holds its own record until the other does, so that they deadlock.
  'visit-other.js': `
    let arrived = 0;
    let open;
    const both = new Promise((resolve) => (open = resolve));
    export default async function (change, { session }) {
      if (++arrived === 2) open();
      await both;
      await session.resource('account').update(change.arguments.other, {}, { action: 'visit' });
    }`,
};

describeOnEachDatabase('transactions', (database) => {
  let app;
  let url;
  let accounts;
  const idsBetween = async (from, to) =>
    (await accounts.read({ filter: `id >= ${from} and id <= ${to}` })).records.map(({ id }) => id);
  const create = (session, id, name) => session.resource('account').create({ id, name });

  before(async () => {
    url = await database.create();
    if (database.name === 'postgres') {
      await database.query(
        url,
        `alter database ${new URL(url).pathname.slice(1)} set deadlock_timeout = 20`,
      );
    }
    app = await openApp(database, FILES, { database: url });
    accounts = app.system.resource('account');
  });

  it('gives each of many reads at once its own outcome, and what was written before it', async () => {
    await accounts.create({ id: 9000 });
    for (const visits of [1, 2]) {
      const outcomes = await Promise.allSettled(
        Array.from({ length: 40 }, (_, n) =>
          n % 7 === 3
            ? accounts.read({ filter: 'id * 9007199254740991 * 9007199254740991 > 0' })
            : accounts.get(9000).then((account) => account.visits),
        ),
      );
      outcomes.forEach(({ value, reason }, n) =>
        assert.equal(value ?? reason.code, n % 7 === 3 ? 'invalid' : visits - 1),
      );
      await accounts.update(9000, { visits });
    }
  });

  it('keeps concurrent savepoints apart', async () => {
    await app.system.transaction((tx) =>
      Promise.allSettled(
        [10, 12, 14, 16].map((id) =>
          tx.transaction(async (inner) => {
            await create(inner, id);
            await create(inner, id + 1);
            if (id % 4 === 0) throw new Error('undone');
          }),
        ),
      ),
    );
    assert.deepEqual(await idsBetween(10, 19), [10, 11, 14, 15]);
  });

  it('goes on after a caught not_unique, also among concurrent calls', async () => {
    await app.system.transaction(async (tx) => {
      const outcomes = await Promise.allSettled([
        create(tx, 20, 'a'),
        create(tx, 21, 'a'),
        create(tx, 22, 'b'),
      ]);
      assert.deepEqual(
        outcomes.map(({ reason }) => reason?.code),
        [undefined, 'not_unique', undefined],
      );
    });
    assert.deepEqual(await idsBetween(20, 29), [20, 22]);
  });

  it('stores nothing of the calls that are still under way when it fails', async () => {
    let calls;
    const failing = app.system.transaction((tx) => {
      calls = [create(tx, 30), create(tx, 30), create(tx, 31), create(tx, 32)];
      return Promise.all(calls);
    });
    await refused(failing, 'not_unique');
    await Promise.allSettled(calls);
    assert.deepEqual(await idsBetween(30, 39), []);
  });

  it('refuses to be used after its end', async () => {
    let kept;
    await app.system.transaction(async (tx) => void (kept = tx));
    assert.match((await refused(create(kept, 40), 'bad_request')).message, /transaction has ended/);
    await refused(kept.resource('account').read(), 'bad_request');
  });

  it('hides its writes from readers, who do not wait for it, and tells of them after the commit', async () => {
    const heard = [];
    const stop = app.on('record:created', ({ record }) => heard.push(record.id));
    await app.system.transaction(async (tx) => {
      await create(tx, 50);
      await assert.rejects(tx.transaction((inner) => create(inner, 51).then(() => assert.fail())));
      assert.deepEqual([await idsBetween(50, 59), heard], [[], []]);
    });
    stop();
    assert.deepEqual([await idsBetween(50, 59), heard], [[50], [50]]);
  });

  it('loses no update between two apps on one database', async () => {
    const other = await openApp(database, FILES, { database: url });
    await create(app.system, 60);
    const visits = [app, other].flatMap(({ system }) =>
      Array.from({ length: 10 }, () =>
        system.resource('account').update(60, {}, { action: 'visit' }),
      ),
    );
    await Promise.all(visits);
    assert.equal((await accounts.get(60)).visits, 20);
  });

  if (database.name === 'sqlite') return;

  it('repeats an action after a deadlock', async () => {
    await accounts.createMany([{ id: 70 }, { id: 71 }]);
    const visit = (id, other) => accounts.update(id, { other }, { action: 'visit_both' });
    await Promise.all([visit(70, 71), visit(71, 70)]);
    assert.deepEqual([(await accounts.get(70)).visits, (await accounts.get(71)).visits], [2, 2]);
  });

  it('never commits half of a transaction that swallowed a deadlock', async () => {
    await accounts.createMany([{ id: 80 }, { id: 81 }]);
    let holding = 0;
    const cross = (own, other) =>
      app.system.transaction(async (tx) => {
        const visit = (id) => tx.resource('account').update(id, {}, { action: 'visit' });
        await visit(own);
        holding++;
        await eventually(() => holding === 2);
        await visit(other).catch(() => {});
        await create(tx, own + 2).catch(() => {});
      });
    const outcomes = await Promise.allSettled([cross(80, 81), cross(81, 80)]);
    assert.deepEqual(outcomes.map(({ reason }) => reason?.code).sort(), ['unavailable', undefined]);
    assert.deepEqual([(await accounts.get(80)).visits, (await accounts.get(81)).visits], [1, 1]);
    assert.equal((await idsBetween(82, 83)).length, 1);
  });
});
