import assert from 'node:assert/strict';
import { openFolder, refused } from '../../support/apps.js';
import { eventually, startAshlar } from '../../support/cli.js';
import { databases, describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { changingApp, definitions, manifestsOf, numbered } from './changing-app.js';
import { checkRandomReleases } from './random-releases.js';

describeOnEachDatabase('releases side by side', (database) => {
  let live;
  const start = (resources, migrate = false) =>
    openFolder(database, tempFolder(manifestsOf(resources)), {
      database: live.url,
      migrate,
      pool: 2,
    });
  const remembered = () => live.sql('select name, value from _ashlar_meta order by name');

  it('start the old one, and change nothing, if the newer one has only added', async () => {
    const state = (...values) => ({ type: 'enum', values });
    const old = { task: numbered({ state: state('open', 'done') }) };
    live = await changingApp(database, old);
    await live.change({
      task: numbered(
        { state: state('open', 'done', 'stuck'), due: 'date' },
        { indexes: [['due']] },
      ),
      step: numbered({}, { relationships: { task: { belongs_to: 'task' } } }),
    });
    await live.insert('task', [{ state: 'stuck', due: '2030-01-01' }]);
    const before = await remembered();
    for (const migrate of [false, true]) {
      const tasks = (await start(old, migrate)).system.resource('task');
      assert.deepEqual(await tasks.get(1), { id: 1, state: 'stuck' });
      assert.deepEqual(await tasks.update(1, {}), { id: 1, state: 'stuck' });
      await refused(tasks.create({ state: 'stuck' }), 'invalid');
    }
    assert.deepEqual(await remembered(), before);
  });

  it('keep the old one off a resource for which tenancy or archive was turned on', async () => {
    const release = (tenanted, archived) => ({
      deal: numbered({ org: { type: 'string', required: true } }, tenanted),
      memo: numbered({}, archived),
      plain: numbered({ deal: 'string' }),
    });
    live = await changingApp(database, release());
    const old = await start(release());
    await live.insert('deal', [{ org: 'north' }]);
    await live.insert('memo', [{}]);
    await old.system.resource('deal').read();

    const next = release({ multitenancy: { attribute: 'org' } }, { archive: true });
    await live.change(next);
    for (const name of ['deal', 'memo']) {
      const records = old.system.resource(name);
      const { message } = await refused(records.read(), 'unavailable');
      assert.match(message, /behind the database: (tenancy|archive) has been turned on/);
      await refused(records.destroy(1), 'unavailable');
      await refused(
        old.system.transaction((tx) => tx.resource(name).update(1, {})),
        'unavailable',
      );
    }
    assert.equal((await old.system.resource('plain').create({ deal: 'x' })).deal, 'x');
    assert.equal((await live.all('memo')).length, 1);

    for (const migrate of [false, true]) {
      const { message, errors } = await refused(start(release(), migrate), 'unavailable');
      assert.match(message, /behind the database[^]*tenancy has been turned on for deal/);
      assert.doesNotMatch(errors[0].hint, /--migrate/);
    }
  });

  it('let the old one read a column that was converted beside a rename, but not write it', async () => {
    const old = { bill: numbered({ amount: 'decimal', note: 'string' }) };
    const cents = {
      type: 'integer',
      renamed_from: 'amount',
      convert: '=integer(old.amount * 100)',
    };
    live = await changingApp(database, old);
    const bills = (await start(old)).system.resource('bill');
    await bills.create({ amount: '1.50' });

    await live.change({ bill: numbered({ cents, note: 'string' }) });
    assert.equal((await bills.get(1)).amount, '1.50');
    await refused(bills.update(1, { amount: '2.00' }), 'unavailable');
    await refused(bills.create({ amount: '2.00' }), 'unavailable');

    const tables = await definitions(database, live.url);
    const { message } = await refused(live.change(old), 'invalid');
    assert.match(message, /Cannot go back.*converted the values of bill.amount/);
    assert.deepEqual(await definitions(database, live.url), tables);
    assert.deepEqual(await live.column('bill', 'cents'), [150]);
  });

  it('lose no write of the old one that races with a conversion', async () => {
    const old = { tally: numbered({ hours: 'integer' }) };
    live = await changingApp(database, old);
    const tallies = (await start(old)).system.resource('tally');
    let stored = 0;
    const write = async () => {
      for (;;) await tallies.create({ hours: 1 }).then(() => (stored++, new Promise(setImmediate)));
    };
    const writers = [1, 2].map(() => refused(write(), 'unavailable'));
    await eventually(() => stored > 0);
    await live.change({
      tally: numbered({ hours: { type: 'float', convert: '=old.hours * 60' } }),
    });
    await Promise.all(writers);
    assert.deepEqual(await live.column('tally', 'hours'), Array(stored).fill(60));
  });

  it('take back a chain of renames, and make it again with the hints gone', async () => {
    const person = (table, name, from = {}) => ({
      [table]: numbered(
        { [name]: { type: 'string', renamed_from: from.name } },
        { renamed_from: from.table },
      ),
    });
    live = await changingApp(database, person('person', 'name'));
    await live.insert('person', [{ name: 'Ann' }]);
    await live.change(person('member', 'full_name', { table: 'person', name: 'name' }));
    await live.change(person('member', 'label', { name: 'full_name' }));
    const { message } = await refused(start(person('person', 'name'), true), 'unavailable');
    assert.match(message, /person has been renamed to member/);

    await live.change(person('person', 'name'));
    await live.insert('person', [{ name: 'Bob' }]);
    assert.deepEqual(await live.column('person', 'name'), ['Ann', 'Bob']);
    const forward = await start(person('member', 'label'), true);
    const { records } = await forward.system.resource('member').read();
    assert.deepEqual(
      records.map(({ label }) => label),
      ['Ann', 'Bob'],
    );
  });

  it('lose, hide and round nothing, for random pairs on the way forward, back and forward', async () => {
    const outcomes = await checkRandomReleases(database, [2, 4]);
    assert.ok(outcomes.unavailable > 0 && outcomes['went back'] > 0, JSON.stringify(outcomes));
  });
});

for (const database of databases.filter(({ name }) => name === 'sqlite')) {
  describe('a process that starts', () => {
    it('still retires what its manifests lack under dev', async () => {
      const live = await changingApp(database, { task: numbered({}) });
      await live.change({ task: numbered({ due: 'date' }) });
      live.write({ task: numbered({}) });
      const dev = startAshlar(['dev', '--app', live.folder, '--database', live.url, '--port', '0']);
      await eventually(() => dev.stderr.includes('retire task.due'), 55_000);
    });

    it("adds to Ashlar's own tables without leave to migrate", async () => {
      const live = await changingApp(database, { task: numbered({}) });
      await live.sql('drop table _ashlar_definitions');
      await live.sql(`delete from _ashlar_meta where name = 'table:_ashlar_definitions'`);
      await openFolder(database, live.folder, { database: live.url, migrate: false });
      assert.deepEqual(await live.sql('select * from _ashlar_definitions'), []);
    });
  });
}
