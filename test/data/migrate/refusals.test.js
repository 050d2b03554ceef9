import assert from 'node:assert/strict';
import { openFolder, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { changingApp, definitions, KEY, numbered } from './changing-app.js';

const ATTRIBUTES = {
  name: 'string',
  code: 'string',
  state: { type: 'enum', values: ['open', 'held'] },
  price: 'decimal',
  big: 'bigint',
  at: 'datetime',
  tags: { type: 'array', items: 'string' },
  address: { type: 'object', fields: { city: 'string', zip: 'string' } },
  owner_id: 'integer',
};
const ROWS = [
  {
    name: 'Rock',
    code: '7',
    state: 'open',
    price: '1.50',
    big: '1',
    at: '2026-03-01T00:00:00Z',
    owner_id: 1,
  },
  {
    name: 'rock 😀',
    code: '007',
    state: 'held',
    price: '100.25',
    big: '9007199254740993',
    at: '2026-03-01T10:00:00Z',
    tags: ['long'],
    address: { zip: '1' },
    owner_id: 99,
  },
  { name: 'ROCK', state: 'open' },
];

describeOnEachDatabase('a migration that is refused', (database) => {
  let live;
  let untouched;
  const snapshot = async () => [await live.all('item'), await definitions(database, live.url)];
  const item = (attributes, rest) =>
    numbered({ ...ATTRIBUTES, harmless: 'string', ...attributes }, rest);

  before(async () => {
    live = await changingApp(database, { item: numbered(ATTRIBUTES) });
    await live.insert('item', ROWS);
    await live.sql('create table legacy (note varchar(10))');
    untouched = await snapshot();
  });

  after(async () => assert.deepEqual(await snapshot(), untouched, 'nothing has changed'));

  async function refusal(resources) {
    return (await refused(live.change(resources), 'invalid')).errors.map(({ message }) => message);
  }

  it('counts and names the records that a narrower type would lose or change', async () => {
    const narrower = {
      name: { type: 'string', max_length: 5 },
      code: 'integer',
      state: { type: 'enum', values: ['open'] },
      price: { type: 'decimal', scale: 1 },
      big: 'integer',
      at: 'date',
      tags: { type: 'array', items: { type: 'string', max_length: 3 } },
      address: { type: 'object', fields: { city: 'string' } },
    };
    const messages = await refusal({ item: item(narrower) });
    assert.deepEqual(
      messages.map(
        (message) => /^Cannot change item\.(\w+) .*: 1 record .* \(id: 2\)\.$/.exec(message)?.[1],
      ),
      Object.keys(narrower),
    );
  });

  it('does the same for fewer digits, a float and a casing', async () => {
    const price = { type: 'decimal', precision: 4 };
    const messages = await refusal({
      item: item({ name: { type: 'string', casing: 'lower' }, price, big: 'float' }),
    });
    assert.deepEqual(
      messages.map((message) => /\(id: .*\)/.exec(message)[0]),
      ['(id: 1, 3)', '(id: 2)', '(id: 2)'],
    );
  });

  it('needs a value for each record of a required attribute', async () => {
    const required = { type: 'string', required: true };
    assert.deepEqual(
      await refusal({
        item: item({
          code: required,
          fresh: required,
          copied: { ...required, backfill: '=string(owner_id)' },
          short: { type: 'string', max_length: 4, backfill: '=name' },
        }),
      }),
      [
        'Cannot require item.code: 1 record would have no value (id: 3).',
        'Cannot require item.fresh: 3 records would have no value (id: 1, 2, 3).',
        'Cannot require item.copied: 1 record would have no value (id: 3).',
        'Cannot fill item.short: 1 record would get a backfill that does not fit its type (id: 2).',
      ],
    );
  });

  it('finds the records that collide in a new identity, also after a default', async () => {
    const identities = {
      by_name: { keys: ['name'], ignore_case: true },
      by_state: ['state'],
      fine: ['code'],
    };
    const same = { type: 'string', default: 'x', unique: true };
    assert.deepEqual((await refusal({ item: item({ same }, { identities }) })).sort(), [
      'Cannot add an identity on item (name): 2 records would collide (id: 1, 3).',
      'Cannot add an identity on item (same): 3 records would collide (id: 1, 2, 3).',
      'Cannot add an identity on item (state): 2 records would collide (id: 1, 3).',
    ]);
  });

  it('finds the records that collide in a new key', async () => {
    const state = { ...ATTRIBUTES.state, primary_key: true };
    const [message] = await refusal({ item: { attributes: { ...ATTRIBUTES, state } } });
    assert.equal(
      message,
      'Cannot make (state) the key of item: 2 records would collide (id: 1, 3).',
    );
  });

  it('finds the records that a new foreign key would leave dangling', async () => {
    const owned = (target) => item({}, { relationships: { owner: { belongs_to: target } } });
    assert.match(
      (await refusal({ item: owned('item') }))[0],
      /1 record would refer to no record \(id: 2\)/,
    );
    assert.match(
      (await refusal({ item: owned('user'), user: { attributes: { id: KEY } } }))[0],
      /2 records .* \(id: 1, 2\)/,
    );
  });

  it('does not rename onto a name that holds data', async () => {
    const rest = Object.fromEntries(Object.entries(ATTRIBUTES).filter(([name]) => name !== 'name'));
    const [message] = await refusal({
      item: numbered({ ...rest, code: { type: 'string', renamed_from: 'name' } }),
    });
    assert.equal(message, 'Cannot rename to item.code: "code" already exists and holds data.');
  });

  it('names a table that Ashlar did not make', async () => {
    for (const resources of [
      { item: item(), legacy: numbered({}) },
      { item: item({}, { table: 'legacy' }) },
    ]) {
      assert.deepEqual(await refusal(resources), [
        'The database already has a table "legacy" that Ashlar did not make.',
      ]);
    }
  });

  if (database.name === 'sqlite') {
    it('says what SQLite cannot hold', async () => {
      const [message] = await refusal({
        item: item({ price: { type: 'decimal', precision: 19 } }),
      });
      assert.match(message, /price of precision 19, but SQLite holds exact decimals only up to 18/);
    });
  }

  if (database.name === 'mariadb') {
    it('says what MySQL cannot hold', async () => {
      const strings = Object.fromEntries(Array.from({ length: 65 }, (_, n) => [`s${n}`, 'string']));
      const messages = await refusal({
        item: item(strings, { indexes: [['s1', 's2', 's3', 's4']] }),
      });
      assert.match(
        messages.join('\n'),
        /indexes only 768 characters.*\n.*more strings than fit in a row/,
      );
    });
  }

  it('leaves a database of a newer format alone', async () => {
    live.write({ item: numbered(ATTRIBUTES) });
    const setFormat = (format) =>
      live.sql(`update _ashlar_meta set value = '${format}' where name = 'format'`);
    await setFormat(2);
    const error = await refused(
      openFolder(database, live.folder, { database: live.url }),
      'invalid',
    );
    assert.match(error.message, /format version 2, and this Ashlar knows only up to 1/);
    await setFormat(1);
  });
});
