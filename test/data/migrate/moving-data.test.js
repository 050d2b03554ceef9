import assert from 'node:assert/strict';
import { refused } from '../../support/apps.js';
import { ashlar } from '../../support/cli.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { captureLog } from '../../support/log.js';
import { times } from '../../support/outcomes.js';
import { changingApp, definitions, KEY, numbered } from './changing-app.js';

const CENTS = { type: 'integer', renamed_from: 'amount', convert: '=integer(old.amount * 100)' };
const enumOf = (values, rest) => ({ type: 'enum', values, ...rest });

describeOnEachDatabase('moving data', (database) => {
  let live;

  // Each test has resources of its own, and the next one retires them.
  before(async () => (live = await changingApp(database)));

  async function start(resources, records) {
    await live.change(resources);
    for (const [name, rows] of Object.entries(records)) await live.insert(name, rows);
  }

  async function refusal(resources) {
    const before = await definitions(database, live.url);
    const { errors } = await refused(live.change(resources), 'invalid');
    assert.deepEqual(await definitions(database, live.url), before);
    return errors.map(({ message }) => message);
  }

  it('converts beside a rename, retires the old column, and never converts again', async () => {
    await start({ bill: numbered({ amount: 'decimal' }) }, { bill: [{ amount: '49.00' }, {}] });
    await live.change({ bill: numbered({ cents: CENTS }) });
    assert.deepEqual(await live.column('bill', 'cents'), [4900, null]);
    assert.equal((await live.sql('select id from bill where amount is not null')).length, 1);

    await live.resource('bill').update(1, { cents: 5 });
    const wider = { ...CENTS, type: 'bigint', convert: '= integer( old.amount*100 )' };
    await live.change({ bill: numbered({ cents: wider }) });
    await live.change({ bill: numbered({ total: { ...wider, renamed_from: 'cents' } }) });
    assert.deepEqual(await live.column('bill', 'total'), ['5', null]);
  });

  it('leaves the policies of the app that converts as they are declared', async () => {
    await start({ toll: numbered({ amount: 'decimal' }) }, { toll: [{ amount: '1.50' }] });
    await live.change({ toll: numbered({ cents: CENTS }) });
    const tolls = live.app.as(null).resource('toll');
    assert.deepEqual(await tolls.update(1, { cents: 5 }), { id: 1, cents: 5 });
  });

  it('takes writes in the new type from the moment that a reload serves it', async () => {
    await start(
      { crate: numbered({ grams: 'integer', name: 'string' }) },
      { crate: [{ grams: 1 }] },
    );
    let isDone = false;
    const writers = times(4, async () => {
      while (!isDone) await live.resource('crate').create({ grams: 5 });
    });
    const grams = { type: 'decimal', scale: 3, convert: '=old.grams * 0.001' };
    const changed = live.change({
      crate: numbered({ grams, name: { type: 'string', index: true } }),
    });
    await Promise.all([changed.finally(() => (isDone = true)), ...writers]);
    assert.equal((await live.resource('crate').get(1)).grams, '0.001');
  });

  it('counts a conversion as applied in a table that was made with it', async () => {
    const weight = { type: 'integer', convert: '=old.weight * 1000' };
    await start({ box: numbered({ weight }) }, { box: [{ weight: 2 }] });
    await live.change({ box: numbered({ weight: { ...weight, type: 'bigint' } }) });
    assert.deepEqual(await live.column('box', 'weight'), ['2']);
    await live.change({ box: numbered({ weight: { type: 'float', convert: '=old.weight / 4' } }) });
    assert.deepEqual(await live.column('box', 'weight'), [0.5]);
  });

  it('reads the old values in every expression, also where names are swapped or columns reused', async () => {
    await start(
      { pair: numbered({ a: 'integer', b: 'integer', amount: 'decimal', note: 'string' }) },
      { pair: [{ a: 1, b: 2, amount: '0.07', note: 'Old' }] },
    );
    await live.change({
      pair: numbered({
        sum: { type: 'bigint', backfill: '=a + cents + old.a' },
        a: { type: 'bigint', convert: '=old.b * 10' },
        b: { type: 'bigint', convert: '=old.a * 10' },
        cents: { ...CENTS, column: 'amount' },
        was: { type: 'string', required: true, backfill: '=string(old.amount)' },
        remark: { type: 'string', renamed_from: 'note' },
        loud: { type: 'string', column: 'note', backfill: '=upper(remark)' },
      }),
    });
    assert.deepEqual(await live.all('pair'), [
      { id: 1, sum: '28', a: '20', b: '10', cents: 7, was: '0.07', remark: 'Old', loud: 'OLD' },
    ]);
  });

  it('splits an attribute that is being removed, and casts the results as input is', async () => {
    const names = ['Ada Lovelace', 'Bo Diddley', null, 'Éva😀 x'];
    await start(
      { person: numbered({ full_name: 'string' }) },
      { person: names.map((full_name) => ({ full_name })) },
    );
    const person = numbered({
      first: { type: 'string', backfill: '=substring(old.full_name, 0, 4)' },
      rest: { type: 'text', backfill: '=substring(old.full_name, 10, 9)' },
    });
    await live.change({ person });
    assert.deepEqual(await live.column('person', 'first'), ['Ada', 'Bo D', null, 'Éva😀']);
    assert.deepEqual(await live.column('person', 'rest'), ['ce', null, null, null]);
  });

  it('refuses, with the cause, what cannot be computed or does not fit', async () => {
    const fee = (cents) => ({ fee: numbered({ cents: { ...CENTS, ...cents } }) });
    await start(
      { fee: numbered({ amount: 'decimal' }) },
      { fee: [{ amount: '1.50' }, { amount: '0.05' }, {}] },
    );
    assert.deepEqual(await refusal(fee({ convert: '=integer(old.amont * 100)' })), [
      'Cannot compute the values of fee.cents: the stored fee has no field "amont".',
    ]);
    for (const misfit of [{ convert: '=integer(old.amount * 10)' }, { min: 10 }]) {
      assert.deepEqual(await refusal(fee(misfit)), [
        'Cannot convert fee.cents: 1 record would get no value that fits its type (id: 2).',
      ]);
    }
    assert.deepEqual(await refusal(fee({ required: true })), [
      'Cannot require fee.cents: 1 record would have no value (id: 3).',
    ]);
    assert.match((await refusal(fee({ convert: '=old.id % 2', unique: true })))[0], /\(id: 1, 3\)/);
    await live.change(fee({ required: true, backfill: 0 }));
    assert.deepEqual(await live.column('fee', 'cents'), [150, 5, 0]);
  });

  it('does not check old. where no record needs it', async () => {
    await live.change({ blank: numbered({}) });
    await live.change({ blank: numbered({ a: { type: 'text', backfill: '=old.long_gone' } }) });
    assert.deepEqual(await live.resource('blank').create({}), { id: 1, a: null });
  });

  it('renames the values of an enum once, also in arrays and when two swap', async () => {
    const task = (priority, side, tags) => ({
      task: numbered({ priority: { ...priority, index: true }, side, tags }),
    });
    const tagsOf = (values, rest) => ({ type: 'array', items: enumOf(values), ...rest });
    await start(task(enumOf(['low', 'urgent']), enumOf(['l', 'r']), tagsOf(['a', 'b'])), {
      task: [
        { priority: 'urgent', side: 'l', tags: ['a', 'b'] },
        { priority: 'low', side: 'r' },
      ],
    });
    const renamed = (more) =>
      task(
        enumOf(['low', 'critical', ...more], { renamed_values: { critical: 'urgent' } }),
        enumOf(['l', 'r', ...more], { renamed_values: { l: 'r', r: 'l' } }),
        tagsOf(['a', 'c'], { renamed_values: { c: 'b' } }),
      );
    await live.change(renamed([]));
    await live.change(renamed(['urgent']));
    await live.insert('task', [{ priority: 'urgent' }]);
    await live.change(renamed(['urgent', 'other']));
    assert.deepEqual(await live.all('task'), [
      { id: 1, priority: 'critical', side: 'r', tags: ['a', 'c'] },
      { id: 2, priority: 'low', side: 'l', tags: null },
      { id: 3, priority: 'urgent', side: null, tags: null },
    ]);
  });

  it('backfills from related records and aggregates, under their new names', async () => {
    const resources = (email, ofUser, ofTicket) => ({
      user: numbered(
        { ...email, ...ofUser },
        {
          archive: true,
          relationships: { tickets: { has_many: 'ticket' } },
          aggregates: {
            spent: { sum: 'tickets.hours' },
            all_hours: { list: 'tickets.hours' },
          },
        },
      ),
      ticket: numbered(
        { hours: 'integer', ...ofTicket },
        { archive: true, relationships: { requester: { belongs_to: 'user' } } },
      ),
    });
    await start(resources({ mail: 'string' }), {
      user: [{ mail: 'Ann@x' }, { mail: 'bob@x' }, { mail: 'eve@x' }],
      ticket: [1, 1, 1, 3].map((requester_id, at) => ({ requester_id, hours: at + 1 })),
    });
    await live.resource('ticket').destroy(3);
    await live.resource('user').destroy(3);
    await live.change(
      resources(
        { email: { type: 'string', renamed_from: 'mail' } },
        {
          open: { type: 'integer', required: true, backfill: '=count(tickets, hours > 1)' },
          total: { type: 'integer', backfill: '=spent' },
          hours: { type: 'array', items: 'integer', backfill: '=all_hours' },
        },
        {
          contact: { type: 'string', required: true, backfill: '=requester.email' },
          share: { type: 'float', backfill: '=hours / requester.total' },
        },
      ),
    );
    const users = await live.all('user');
    assert.deepEqual(
      users.map(({ open, total, hours }) => [open, total, hours]),
      [
        [1, 3, [1, 2]],
        [0, 0, []],
      ],
    );
    assert.deepEqual(await live.column('ticket', 'contact'), ['Ann@x', 'Ann@x', 'eve@x']);
    assert.deepEqual(await live.column('ticket', 'share'), [1 / 3, 2 / 3, 1]);
  });

  it('asks for two steps where a backfill reads related values that only Ashlar can compute', async () => {
    const node = (attributes) => ({
      node: numbered(
        { name: 'string', ...attributes },
        { relationships: { parent: { belongs_to: 'node' } } },
      ),
    });
    const slug = { type: 'string', backfill: '=slugify(name)' };
    const above = { type: 'string', backfill: '=parent.slug' };
    await start(node(), { node: [{ name: 'The Root' }] });
    await live.insert('node', [{ name: 'Leaf', parent_id: 1 }]);
    assert.match((await refusal(node({ slug, above })))[0], /node.above: .* read node.slug/);
    await live.change(node({ slug }));
    await live.change(node({ slug, above }));
    assert.deepEqual(await live.column('node', 'above'), [null, 'the-root']);
  });

  it('reaches every record of a composite key, over several batches', async () => {
    const attributes = { shelf: { ...KEY, type: 'string' }, slot: KEY, n: 'integer' };
    const rows = times(2300, (n) => ({ shelf: `s${n % 3}`, slot: n, n: n % 2 ? n : null }));
    await start({ bin: { attributes } }, { bin: rows });
    const n = { type: 'integer', required: true, backfill: '=slot' };
    const twice = { type: 'integer', required: true, backfill: '=n * 2' };
    await live.change({ bin: { attributes: { ...attributes, n, twice } } });
    await live.change({ bin: { attributes: { ...attributes, n: 'text', twice: 'integer' } } });
    const stored = await live.sql('select slot, n, twice from bin order by slot');
    assert.deepEqual(
      stored.map((row) => [row.n, Number(row.twice)]),
      rows.map(({ slot }) => [String(slot), slot * 2]),
    );
  });

  it('shows each expression in the plan, but not one that is sensitive', async () => {
    const before = { amount: 'decimal', state: enumOf(['a']) };
    await start({ order: numbered(before) }, { order: [{ amount: 1 }] });
    live.write({
      order: numbered({
        cents: CENTS,
        state: enumOf(['b'], { renamed_values: { b: 'a' } }),
        code: { type: 'string', backfill: '=string(id)' },
        pin: { type: 'string', sensitive: true, backfill: 'hunter2' },
      }),
    });
    const plan = await ashlar(['migrate', '--plan', '--app', live.folder, '--database', live.url]);
    assert.match(
      plan.stdout,
      /^-- convert order.cents from amount: integer\(old.amount \* 100\)$/m,
    );
    assert.match(plan.stdout, /^-- rename values of order.state: a to b$/m);
    assert.match(
      plan.stdout,
      /^-- give existing records the backfill of order.code: string\(id\)$/m,
    );
    assert.doesNotMatch(plan.stdout + plan.stderr, /hunter2/);
    assert.deepEqual(await live.all('order'), [{ id: 1, amount: '1.00', state: null }]);
  });

  it('warns of a backfill or convert that reaches no record', async () => {
    const log = captureLog();
    const logged = await changingApp(
      database,
      { sale: numbered({ amount: 'decimal', n: 'integer' }) },
      { logLevel: 'warn' },
    );
    await logged.change({
      sale: numbered({
        cents: { type: 'integer', renamed_from: 'amount', backfill: '=integer(old.amount * 100)' },
        n: { type: 'integer', convert: '=old.n + 1' },
        fresh: { type: 'text', convert: 'x' },
      }),
    });
    const text = JSON.stringify(log);
    assert.match(text, /sale.cents keeps the values of amount.*use \\"convert\\"/);
    assert.match(text, /The convert of sale.n is not applied/);
    assert.match(text, /sale.fresh is new, so its convert has nothing to convert/);
  });
});
