import assert from 'node:assert/strict';
import { refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { changingApp, COUNTER, KEY, numbered } from './changing-app.js';

describeOnEachDatabase('migrating', (database) => {
  let live;
  before(async () => (live = await changingApp(database)));

  it('adds attributes, and gives old records the backfill, else the default', async () => {
    await live.change({ added: numbered({ first: 'string' }) });
    await live.insert('added', [{ first: 'Ada' }, { first: 'Bo' }]);
    const odd = "what? $1 ' \\ \\? 😀";
    await live.change({
      added: numbered({
        first: 'string',
        plain: 'date',
        order: { type: 'string', required: true, default: odd },
        group: { type: 'text', required: true, default: 'later', backfill: odd },
        price: { type: 'decimal', default: '1.50' },
        tags: { type: 'json', default: { a: '?' } },
        shout: { type: 'string', required: true, backfill: '=concat(upper(first), string(price))' },
        token: { type: 'uuid', required: true, unique: true, default: '=uuid()' },
      }),
    });
    const [{ token, ...ada }, bo] = await live.all('added');
    const shared = { plain: null, order: odd, group: odd, price: '1.50', tags: { a: '?' } };
    assert.deepEqual(ada, { id: 1, first: 'Ada', shout: 'ADA1.50', ...shared });
    assert.equal(bo.shout, 'BO1.50');
    assert.notEqual(token, bo.token);
  });

  it('fills only the empty records of an attribute that becomes required', async () => {
    await live.change({ newly: numbered({ size: 'integer' }) });
    await live.insert('newly', [{ size: 5 }, {}]);
    await live.change({
      newly: numbered({ size: { type: 'integer', required: true, backfill: '=id * 10' } }),
    });
    assert.deepEqual(await live.column('newly', 'size'), [5, 20]);
    await assert.rejects(live.sql('insert into newly (size) values (null)'));
  });

  it('renames and widens in one step, and the hints are then harmless', async () => {
    const price = { type: 'decimal', precision: 5, scale: 2 };
    await live.change({
      old_name: numbered({ title: { type: 'string', max_length: 3, unique: true }, price }),
    });
    await live.insert('old_name', [{ title: 'abc', price: '-999.99' }]);
    const renamed = (more) =>
      numbered(
        {
          heading: { type: 'string', max_length: 9, unique: true, renamed_from: 'title' },
          cost: { type: 'decimal', precision: 9, scale: 4, renamed_from: 'price' },
          ...more,
        },
        { renamed_from: 'old_name' },
      );
    await live.change({ new_name: renamed() });
    await live.change({ new_name: renamed({ extra: 'boolean' }) });
    await live.resource('new_name').create({ heading: 'abcdefghi' });
    assert.deepEqual(await live.all('new_name'), [
      { id: 1, heading: 'abc', cost: '-999.9900', extra: null },
      { id: 2, heading: 'abcdefghi', cost: null, extra: null },
    ]);
    await refused(live.resource('new_name').create({ heading: 'abc' }), 'not_unique');
  });

  it('lets a new name that holds no value give way to a late renamed_from', async () => {
    await live.change({ late: numbered({ a: 'string' }), first_try: numbered({ x: 'string' }) });
    await live.insert('late', [{ a: 'kept' }]);
    await live.insert('first_try', [{ x: 'kept too' }]);
    await live.change({ late: numbered({ b: 'string' }), second_try: numbered({ x: 'string' }) });
    await live.change({
      late: numbered({ b: { type: 'string', renamed_from: 'a' } }),
      second_try: numbered({ x: 'string' }, { renamed_from: 'first_try' }),
    });
    assert.deepEqual(await live.all('late'), [{ id: 1, b: 'kept' }]);
    assert.deepEqual(await live.all('second_try'), [{ id: 1, x: 'kept too' }]);
  });

  it('follows a change of table and column, also when two swap names', async () => {
    const columns = (a, b) => ({
      a: { type: 'string', column: a, index: true },
      b: { type: 'integer', column: b },
    });
    await live.change({ swapped: numbered(columns('one', 'two')) });
    await live.insert('swapped', [{ a: 'A', b: 2 }]);
    await live.change({ swapped: numbered(columns('two', 'one'), { table: 'elsewhere' }) });
    assert.deepEqual(await live.all('swapped'), [{ id: 1, a: 'A', b: 2 }]);
    assert.equal((await live.sql('select two from elsewhere'))[0].two, 'A');
  });

  it('retires what is removed, and brings it back whole', async () => {
    const whole = {
      owner: numbered({ code: { type: 'string', required: true, unique: true } }),
      pet: numbered(
        {},
        { relationships: { owner: { belongs_to: 'owner', on_delete: 'cascade' } } },
      ),
    };
    await live.change(whole);
    await live.insert('owner', [{ code: 'a' }]);
    await live.insert('pet', [{ owner_id: 1 }]);
    await live.change({ owner: numbered({}) });
    assert.deepEqual(await live.resource('owner').create({}), { id: 2 });
    await live.resource('owner').destroy(2);
    await live.change(whole);
    assert.deepEqual(await live.all('owner'), [{ id: 1, code: 'a' }]);
    assert.deepEqual(await live.all('pet'), [{ id: 1, owner_id: 1 }]);
    assert.equal(
      (await live.resource('owner').create({ code: 'b' })).id,
      3,
      'no key is used twice',
    );
    await refused(live.resource('owner').create({ code: 'a' }), 'not_unique');
    await live.resource('owner').destroy(1);
    assert.deepEqual(await live.all('pet'), []);
  });

  it('converts values to another type where each has an equal', async () => {
    const cases = {
      a: ['string', '42', 'integer', 42],
      b: ['bigint', '-9223372036854775808', 'text', '-9223372036854775808'],
      c: ['decimal', '9999999999999.90', { type: 'decimal', scale: 1 }, '9999999999999.9'],
      d: ['float', 0.1, 'decimal', '0.10'],
      e: ['date', '1960-03-01', 'datetime', '1960-03-01T00:00:00.000Z'],
      f: ['datetime', '2040-03-01T10:00:00.123Z', 'string', '2040-03-01T10:00:00.123Z'],
      g: ['boolean', false, 'string', 'false'],
      h: ['string', '123', 'json', '123'],
      i: [
        { type: 'array', items: 'integer' },
        [1, 2],
        { type: 'array', items: 'string' },
        ['1', '2'],
      ],
      j: ['text', 'open', { type: 'enum', values: ['open'] }, 'open'],
      k: ['integer', 7, 'bigint', '7'],
      l: [
        'json',
        { n: 1 },
        { type: 'object', fields: { n: 'integer', m: 'string' } },
        { n: 1, m: null },
      ],
    };
    const part = (at) =>
      Object.fromEntries(Object.entries(cases).map(([name, parts]) => [name, parts[at]]));
    await live.change({ typed: numbered(part(0)) });
    await live.insert('typed', [part(1), {}]);
    await live.change({ typed: numbered(part(2)) });
    const [converted, empty] = await live.all('typed');
    assert.deepEqual(converted, { id: 1, ...part(3) });
    assert.deepEqual(
      Object.values(empty).filter((value) => value !== null),
      [2],
    );
  });

  it('keeps the children that cascade while their parent changes, its key included', async () => {
    const family = (id, name) => ({
      parent: { attributes: { id, name } },
      child: numbered(
        {},
        { relationships: { parent: { belongs_to: 'parent', on_delete: 'cascade' } } },
      ),
    });
    await live.change(family(COUNTER, 'string'));
    await live.insert('parent', [{ name: 'a' }, { name: 'b' }]);
    await live.insert('child', [{ parent_id: 1 }, { parent_id: 2 }]);
    await live.change(
      family({ type: 'string', primary_key: true }, { type: 'string', required: true }),
    );
    assert.deepEqual(await live.column('child', 'parent_id'), ['1', '2']);
    await live.resource('parent').destroy('1');
    assert.deepEqual(await live.column('child', 'parent_id'), ['2']);
  });

  it('moves the primary key, and fills more rows than one page holds', async () => {
    await live.change({ rekeyed: { attributes: { a: KEY, b: KEY } } });
    await live.insert(
      'rekeyed',
      Array.from({ length: 1001 }, (_, n) => ({ a: n % 2, b: n })),
    );
    await live.change({ rekeyed: numbered({ a: 'integer', b: 'integer' }) });
    assert.deepEqual(await live.resource('rekeyed').get(1001), { id: 1001, a: 1, b: 999 });
    assert.equal((await live.resource('rekeyed').create({})).id, 1002);
  });

  it('makes tables that refer to each other and to themselves', async () => {
    await live.change({
      hen: numbered(
        {},
        { relationships: { egg: { belongs_to: 'egg' }, mother: { belongs_to: 'hen' } } },
      ),
      egg: numbered({}, { relationships: { hen: { belongs_to: 'hen' } } }),
    });
    await live.insert('hen', [{}]);
    await live.insert('egg', [{ hen_id: 1 }]);
    await live.resource('hen').create({ egg_id: 1, mother_id: 1 });
    await refused(live.resource('hen').destroy(1), 'still_referenced');
    await refused(live.resource('egg').destroy(1), 'still_referenced');
  });

  it('shortens long names without a collision, and names the identity that is hit', async () => {
    const [name, one, two] = ['r'.repeat(70), `${'a'.repeat(69)}1`, `${'a'.repeat(69)}2`];
    const attributes = {
      [one]: { type: 'string', unique: true },
      [two]: { type: 'string', unique: true },
    };
    await live.change({ [name]: numbered(attributes), [`${name}x`]: numbered(attributes) });
    await live.insert(name, [{ [one]: 'x', [two]: 'y' }]);
    const error = await refused(
      live.resource(name).create({ [one]: 'z', [two]: 'y' }),
      'not_unique',
    );
    assert.equal(error.errors[0].field, two);
  });

  it('adds and drops identities, in which nulls never collide and case may be ignored', async () => {
    const person = (identities) => ({
      person: numbered({ email: 'string', team: 'string' }, { identities }),
    });
    await live.change(person({}));
    await live.insert('person', [{ email: 'École' }, { email: 'other' }, {}, {}]);
    await live.change(
      person({
        by_email: { keys: ['email'], ignore_case: true },
        both: { keys: ['team', 'email'], ignore_case: true },
      }),
    );
    await refused(live.resource('person').create({ email: 'éCOLE' }), 'not_unique');
    assert.equal((await live.resource('person').get({ email: 'ÉCOLE' })).id, 1);
    await live.change(person({ by_email: ['email'] }));
    await live.insert('person', [{ email: 'éCOLE' }, { email: 'Ecole' }]);
    await refused(live.resource('person').create({ email: 'École' }), 'not_unique');
  });

  it('lets a replica with the old manifests go on after an additive change, but not after a rename', async () => {
    const name = { type: 'string', max_length: 5 };
    await live.change({ shared: numbered({ name }) });
    const replica = await changingApp(
      database,
      { shared: numbered({ name }) },
      { database: live.url, pool: 1 },
    );
    const work = () =>
      replica.app.system.transaction(async (tx) => {
        await tx.resource('shared').create({ name: 'old' });
        return (await tx.resource('shared').read()).records.length;
      });
    assert.equal(await work(), 1);
    const rank = { type: 'integer', required: true, default: 3 };
    await live.change({ shared: numbered({ name: { ...name, max_length: 50 }, rank }) });
    assert.equal(await work(), 2);
    assert.deepEqual(await live.column('shared', 'rank'), [3, 3]);
    for (const max_length of [60, 70]) {
      await live.change({ shared: numbered({ name: { ...name, max_length }, rank }) });
      assert.deepEqual(await replica.column('shared', 'name'), ['old', 'old']);
    }

    const renamed = { shared: numbered({ label: { type: 'string', renamed_from: 'name' }, rank }) };
    await live.change(renamed);
    await refused(replica.all('shared'), 'unavailable');
    await refused(work(), 'unavailable');
    await replica.change(renamed);
    assert.deepEqual(await replica.column('shared', 'label'), ['old', 'old']);
  });

  it('never lets a replica with the old scale store a wrong decimal', async () => {
    const priced = (scale) => ({
      priced: numbered({ price: { type: 'decimal', scale, precision: 10 + scale } }),
    });
    await live.change(priced(2));
    const replica = await changingApp(database, priced(2), { database: live.url });
    await live.change(priced(3));
    const write = replica.resource('priced').create({ price: '1.50' });
    if (database.name === 'sqlite') await refused(write, 'unavailable');
    else await write;
    await replica.change(priced(3));
    await replica.resource('priced').create({ price: '1.5' });
    assert.deepEqual(new Set(await live.column('priced', 'price')), new Set(['1.500']));
  });
});
