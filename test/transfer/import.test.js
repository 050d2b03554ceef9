import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openTransfer } from './transferring.js';

const MANIFESTS = `
kind: app
name: office
actor: { id: integer, tenant: string }
---
kind: resource
name: product
timestamps: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
  sku: { type: string, required: true }
  constructor: string
  stock: { type: integer, required: true, default: 7, min: 0 }
  label: { type: string, default: plain }
  owner_id: { type: integer, writable: false }
  cost: { type: decimal, private: true, sensitive: true }
identities:
  by_sku: { keys: [sku], ignore_case: true }
actions:
  read:
  update:
  create:
    changes: [{ set: { owner_id: =actor.id } }]
    validations: [{ check: stock < 100, field: stock, message: is too much }]
  receive:
    type: create
    accept: [sku]
    arguments: { boxes: { type: integer, required: true } }
    changes: [{ set: { stock: =arg.boxes * 12 } }]
policies:
  - authorize_if: owner_id == actor.id
field_policies:
  - { fields: [label], authorize_if: stock > 0 }
---
kind: resource
name: team
attributes: { id: { type: integer, primary_key: true } }
relationships: { lead: { belongs_to: person }, members: { has_many: person } }
actions:
  read:
  create: { changes: [{ manage: members, mode: create }] }
policies: open
---
kind: resource
name: person
attributes: { id: { type: integer, primary_key: true }, age: integer }
relationships: { boss: { belongs_to: person }, team: { belongs_to: team } }
actions: [read, create]
policies: open
---
kind: resource
name: node
attributes: { id: { type: integer, primary_key: true } }
relationships: { parent: { belongs_to: node, required: true, on_delete: cascade } }
---
kind: resource
name: project
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true }
  org: { type: string, required: true }
  code: { type: string, unique: true }
relationships: { parent: { belongs_to: project } }
actions: [read, create]
policies: open
`;

const pick = (records, ...names) => records.map((record) => names.map((name) => record[name]));

describeOnEachDatabase('import', (database) => {
  let load, loadFolder, stored, exported, sql;
  before(async () => {
    ({ load, loadFolder, stored, exported, sql } = await openTransfer(
      database,
      tempFolder(MANIFESTS),
    ));
  });

  it('keeps the keys of a file, and counts on past them', async () => {
    await load('product', 'id,sku\n0,zero\n500,a\n,b\n');
    await load('product', 'id,sku\n900,c\n');
    await load('product', 'sku\nd\n', { action: 'create' });
    const [zero, a, b, c, d] = (await stored('product')).map(({ id }) => id);
    assert.deepEqual([zero, a, b, c, d], [0, 500, 501, 900, 901]);
  });

  it('stores no row whose generated key could not be read back', async () => {
    const full = await openTransfer(database, tempFolder(MANIFESTS));
    const rows = `id,sku\n${Number.MAX_SAFE_INTEGER},last\n,beyond\n`;
    assert.equal((await full.load('product', rows, { skipInvalid: true })).skipped, 1);
    assert.deepEqual(pick(await full.stored('product'), 'sku'), [['last']]);
  });

  describe('into empty tables', () => {
    beforeEach(() => sql('delete from product'));

    it('gives the default to an absent column, and to an empty cell only if it is required', async () => {
      await load('product', 'sku,stock,label\na,,\n');
      await load('product', '{"SKU":"b"}\n{"sku":"c","label":null,"stock":null}', {
        name: 'p.jsonl',
      });
      await load('product', 'sku,stock,label\nd,,\n', { action: 'create' });
      assert.deepEqual(pick(await stored('product'), 'stock', 'label', 'constructor'), [
        [7, null, null],
        [7, 'plain', null],
        [7, null, null],
        [7, null, null],
      ]);
    });

    it('stores nothing if any row is bad, and names each fault', async () => {
      const good = Array.from({ length: 1100 }, (_, index) => `s${index},1,\n`).join('');
      const file = `SKU,stock,cost\n${good}S7,1,\nx,-1,\n,1,\ny,1,12.345\n`;
      const { errors } = await refused(load('product', file), 'not_unique');
      assert.match(errors[0].message, /^product\.csv:1102: .*\(column "SKU", value "S7"\)$/);
      assert.deepEqual(
        errors.slice(1).map(({ message }) => message),
        [
          'product.csv:1103: stock must be at least 0 (column "stock", value "-1")',
          'product.csv:1104: sku is required (column "SKU", empty)',
          'product.csv:1105: cost must have at most 2 decimal places (column "cost")',
          'Nothing was imported, as 4 rows could not be.',
        ],
      );
      assert.deepEqual(await stored('product'), []);
    });

    it('refuses an unknown column, unless told to ignore it, and a missing one', async () => {
      const error = await refused(load('product', 'sku,stok\na,1\n'), 'no_such_input');
      assert.match(error.errors[0].hint, /did you mean "stock".*--ignore-unknown/);
      assert.equal((await load('product', 'sku,stok\na,1\n', { ignoreUnknown: true })).count, 1);
      await refused(load('product', 'stock\n1\n'), 'required');
      const headless = await refused(load('product', 'b,12.50\n'), 'invalid');
      assert.doesNotMatch(headless.message, /12\.50/);
    });

    for (const [name, content] of [
      ['p.csv', 'sku;stock\na;1\nb;many\nA;2\nc;3\n'],
      ['p.jsonl', '{"sku":"a"}\n{"sku":"b","stock":"many"}\n{"sku":"A"}\n{"sku":"c"}'],
      ['p.json', '[{"sku":"a"},\n{"sku":"b",\n"stock":"many"},{"sku":"A"},{"sku":"c"}]'],
    ]) {
      it(`skips the bad rows of ${name}, into a file that can be mended and imported`, async () => {
        const rejects = join(tempFolder(), name);
        const imported = await load('product', content, { name, skipInvalid: true, rejects });
        assert.deepEqual([imported.count, imported.skipped], [2, 2]);
        const written = readFileSync(rejects, 'utf8');
        assert.match(written, /line \d: stock must be an integer/);
        await load('product', written.replace('many', '5').replace(/\bA\b/, 'd'), { name });
        assert.deepEqual(
          pick(await stored('product'), 'sku')
            .flat()
            .sort(),
          ['a', 'b', 'c', 'd'],
        );
      });
    }

    it('upserts the columns that the file has, the last of two rows winning', async () => {
      await load(
        'product',
        'id,sku,stock,label,updated_at\n1,a,1,x,2020-01-01T00:00Z\n2,b,2,y,2020-01-01T00:00Z\n',
      );
      await load('product', 'sku,stock\nA,5\nb,2\nc,1\nc,9\n', { upsert: true });
      await load('product', 'id,label\n1,z\n', { upsert: true });
      const records = await stored('product');
      assert.deepEqual(pick(records, 'sku', 'stock', 'label'), [
        ['A', 5, 'z'],
        ['b', 2, 'y'],
        ['c', 9, 'plain'],
      ]);
      assert.deepEqual(
        records.map((each) => each.updated_at.startsWith('2020')),
        [false, true, false],
      );
    });

    it('never changes a key by upsert, nor upserts with nothing to match by', async () => {
      await load('product', 'id,sku\n1,a\n');
      assert.match(
        (await refused(load('product', 'id,sku\n2,a\n', { upsert: 'by_sku' }), 'invalid')).message,
        /key never changes/,
      );
      await refused(load('product', 'stock\n1\n', { upsert: true }), 'invalid');
      await refused(load('product', 'sku\na\n', { upsert: 'by_skew' }), 'bad_request');
    });

    it('gives rows to an action, with its arguments, changes and validations', async () => {
      await load('product', 'SKU;Boxes\na;1 000\n', { action: 'receive' });
      await load('product', 'sku,stock\nb,1\nb,2\n', { action: 'create', upsert: 'by_sku' });
      assert.deepEqual(pick(await stored('product'), 'stock').flat(), [12_000, 2]);
      const error = await refused(
        load('product', 'sku,stock\nc,1\nd,100\n', { action: 'create' }),
        'invalid',
      );
      assert.match(error.message, /product\.csv:3: .*is too much \(column "stock", value "100"\)/);
      assert.equal((await stored('product')).length, 2);
    });

    it('holds an actor to the create action and its policies', async () => {
      await load('product', 'sku\nmine\n', { actor: { id: 1 } });
      await refused(load('product', 'sku,owner_id\nx,2\n', { actor: { id: 1 } }), 'no_such_input');
      await refused(load('product', 'sku\nx\n', { actor: null }), 'unauthenticated');
      await refused(
        load('product', 'sku,stock\nmine,0\n', { actor: { id: 2 }, upsert: 'by_sku' }),
        'forbidden',
      );
      await refused(load('node', 'id,parent_id\n1,1\n', { actor: { id: 1 } }), 'not_found');
      assert.deepEqual(pick(await stored('product'), 'sku', 'owner_id', 'stock'), [['mine', 1, 7]]);
    });

    it('exports to an actor only the records and fields that it may read', async () => {
      await load(
        'product',
        'sku,owner_id,stock,label,cost\na,1,0,hush,9.87\nb,1,1,shown,\nc,2,1,theirs,\n',
      );
      const actor = { id: 1 };
      assert.deepEqual(
        (await stored('product', { actor })).map((each) => [each.sku, 'label' in each]),
        [
          ['a', false],
          ['b', true],
        ],
      );
      assert.doesNotMatch(await exported('product', { actor }), /hush|theirs|cost|9\.87/);
      assert.match(
        await exported('product', { filter: "sku == 'a'" }),
        /^id,.*\n.*hush,1,9\.87.*\n$/,
      );
    });
  });

  it('takes rows that refer to later ones, across batches and in circles', async () => {
    const chain = Array.from({ length: 1100 }, (_, index) => `${index + 1},${index + 2}\n`).join(
      '',
    );
    await load('person', `id,boss_id\n${chain}1101,1101\n1600,1601\n1601,1602\n1602,1601\n`);
    const records = await stored('person');
    assert.ok(records.slice(0, 1100).every((each) => each.boss_id === each.id + 1));
    assert.deepEqual(pick(records.slice(1100), 'boss_id').flat(), [1101, 1601, 1602, 1601]);
    assert.equal(
      (await load('person', 'id,boss_id\n1700,1701\n1701,\n', { action: 'create' })).count,
      2,
    );
  });

  it('skips, with a bad row, the rows that depend on it', async () => {
    const file =
      'id,boss_id,age\n2001,2002,\n2002,2003,\n2003,,old\n2004,9999,\n2005,2006,\n2006,,\n';
    const error = await refused(load('person', file), 'invalid');
    assert.match(
      error.message,
      /person\.csv:5: boss_id refers to no person \(column "boss_id", value "9999"\)/,
    );
    await load('person', file, { skipInvalid: true });
    assert.deepEqual(
      pick(await stored('person', { filter: 'id > 2000 and id < 3000' }), 'id').flat(),
      [2005, 2006],
    );
  });

  it('orders rows by a required reference, and refuses a circle of those', async () => {
    assert.equal((await load('node', 'id,parent_id\n3,2\n2,1\n1,1\n')).count, 3);
    assert.match(
      (await refused(load('node', 'id,parent_id\n4,5\n5,4\n'), 'invalid')).message,
      /:2: .*circle/,
    );
  });

  it('loads a folder whose files refer to each other, all or nothing', async () => {
    const files = {
      'People.CSV': 'id,team_id\n3001,1\n',
      'team.json': [{ id: 1, lead_id: 3001 }],
      'typo.csv': 'x',
    };
    await refused(
      loadFolder(tempFolder({ ...files, 'project.tsv': 'id\torg\nx\ta\n' })),
      'invalid',
    );
    assert.deepEqual(await stored('team'), []);
    const notes = [];
    await loadFolder(tempFolder(files), { onNote: (note) => notes.push(note) });
    assert.deepEqual(await stored('team'), [{ id: 1, lead_id: 3001 }]);
    assert.equal((await stored('person', { filter: 'id == 3001' }))[0].team_id, 1);
    assert.match(notes.join(), /typo\.csv is left out/);
  });

  it("reads a managed relationship's cell as JSON, and names that column for a fault inside", async () => {
    const file = (id) => `id,members\n2,"[{""id"": ${id}}]"\n`;
    const error = await refused(load('team', file('true'), { action: 'create' }), 'invalid');
    assert.match(error.message, /^team\.csv:2: .*id must be an integer \(column "members"\)/);
    await load('team', file(4001), { action: 'create' });
    assert.equal((await stored('person', { filter: 'id == 4001' }))[0].team_id, 2);
  });

  it("puts rows in the import's tenant or in their own, and never across", async () => {
    await load('project', 'id,code\n1,x\n', { tenant: 'a' });
    await load('project', 'id,org,code,parent_id\n3,b,y,2\n2,b,x,\n');
    await refused(load('project', 'id,org\n4,b\n', { tenant: 'a' }), 'invalid');
    await refused(load('project', 'id,parent_id\n4,2\n', { tenant: 'a' }), 'invalid');
    await refused(load('project', 'id,org,parent_id\n4,a,5\n5,b,\n'), 'invalid');
    await refused(
      load('project', 'id,code\n2,stolen\n', { tenant: 'a', upsert: true }),
      'not_unique',
    );
    await refused(load('project', 'id\n4\n', { actor: { id: 1 } }), 'tenant_required');
    await load('project', 'code,parent_id\nx,3\n', { tenant: 'b', upsert: 'code' });
    await load('project', 'id,org\n6,a\n', { action: 'create' });
    assert.deepEqual(pick(await stored('project', { tenant: 'a' }), 'id', 'parent_id'), [
      [1, null],
      [6, null],
    ]);
    assert.deepEqual(pick(await stored('project', { tenant: 'b' }), 'code', 'parent_id'), [
      ['x', 3],
      ['y', 2],
    ]);
  });
});
