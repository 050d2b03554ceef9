import assert from 'node:assert/strict';
import { refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { changingApp, definitions, KEY, numbered } from './changing-app.js';

const NUMBER = { type: 'integer', unique: true };
const PEOPLE = [
  { id: 1, number: 2, name: 'Ann' },
  { id: 2, number: 1, name: 'Bob' },
  { id: 3, name: 'Cy' },
];

describeOnEachDatabase('the meaning of stored values', (database) => {
  let live;
  let tests = 0;
  let parent, child, other;

  before(async () => (live = await changingApp(database)));
  beforeEach(
    () => ([parent, child, other] = ['parent', 'child', 'other'].map((name) => name + ++tests)),
  );

  async function refusal(resources) {
    const before = await definitions(database, live.url);
    const { errors } = await refused(live.change(resources), 'invalid');
    assert.deepEqual(await definitions(database, live.url), before);
    return errors.map(({ message }) => message.replace(/(parent|child|other)\d+/g, '$1'));
  }

  describe('of a reference', () => {
    const family = ({ keys = { id: KEY, number: NUMBER }, buyer = {}, attributes } = {}) => ({
      [parent]: { attributes: { ...keys, name: 'string' } },
      [other]: { attributes: { id: KEY, name: 'string' } },
      [child]: numbered(attributes, {
        relationships: buyer ? { buyer: { belongs_to: parent, ...buyer } } : {},
      }),
    });
    const buyers = async () =>
      (await live.resource(child).read({ include: 'buyer' })).records.map(
        ({ buyer }) => buyer?.name,
      );

    beforeEach(async () => {
      await live.change(family());
      await live.insert(parent, PEOPLE);
      await live.insert(other, [
        { id: 1, name: 'Night' },
        { id: 2, name: 'Day' },
      ]);
      await live.insert(child, [{ buyer_id: 1 }, { buyer_id: 2 }, {}]);
    });

    it('stays when the key moves, or `references` comes and goes', async () => {
      await live.change(family({ buyer: { references: 'number' } }));
      assert.deepEqual(await live.column(child, 'buyer_id'), [2, 1, null]);
      await live.change(family({ attributes: { note: 'string' } }));
      assert.deepEqual(await live.column(child, 'buyer_id'), [1, 2, null]);
      await live.change(family({ keys: { number: { ...KEY, backfill: '=old.id + 10' } } }));
      assert.deepEqual(await buyers(), ['Ann', 'Bob', undefined]);
    });

    it('stays when the key is converted, with or without a rename', async () => {
      await live.change(
        family({ keys: { id: { ...KEY, type: 'bigint', convert: '=3 - old.id' } } }),
      );
      assert.deepEqual(await live.column(child, 'buyer_id'), ['2', '1', null]);
      const code = { ...KEY, type: 'string', renamed_from: 'id', convert: "=concat('c', old.id)" };
      await live.change(family({ keys: { code } }));
      assert.deepEqual(await live.column(child, 'buyer_id'), ['c2', 'c1', null]);
      assert.deepEqual(await buyers(), ['Ann', 'Bob', undefined]);
    });

    it('stays when the key moved while the relationship was retired', async () => {
      const keys = { number: { ...KEY, backfill: 9 } };
      await live.change(family({ buyer: null }));
      await live.change(family({ keys, buyer: null }));
      await live.change(family({ keys }));
      assert.deepEqual(await buyers(), ['Ann', 'Bob', undefined]);
    });

    it('is not lost to a parent that lacks the new key', async () => {
      await live.insert(child, [{ buyer_id: 3 }]);
      assert.deepEqual(await refusal(family({ buyer: { references: 'number' } })), [
        'Cannot translate child.buyer_id: 1 record would be left without a parent (id: 4).',
      ]);
    });

    it('goes to another resource only by a conversion, also after it was retired', async () => {
      const expected = [
        'Cannot point child.buyer_id at other: 2 records would get another parent (id: 1, 2).',
      ];
      const buyer = { belongs_to: other };
      assert.deepEqual(await refusal(family({ buyer })), expected);
      await live.change(family({ buyer: null }));
      assert.deepEqual(await refusal(family({ buyer })), expected);
      const buyer_id = { type: 'integer', convert: '=3 - old.buyer_id' };
      await live.change(family({ buyer, attributes: { buyer_id } }));
      assert.deepEqual(await buyers(), ['Day', 'Night', undefined]);
    });

    it('may go to another resource once it is cleared', async () => {
      const attributes = { buyer_id: { type: 'integer', convert: null } };
      await live.change(family({ buyer: { belongs_to: other }, attributes }));
      assert.deepEqual(await live.column(child, 'buyer_id'), [null, null, null]);
      await live.change(family({ attributes: { buyer_id: 'integer', note: 'string' } }));
      assert.equal((await live.resource(child).create({ buyer_id: 3 })).buyer_id, 3);
    });
  });

  it('gives required members their default, at any depth, or is refused', async () => {
    const shop = ({ fields, line, tag }) => ({
      [parent]: numbered({
        address: { type: 'object', fields: { city: 'string', zip: 'string', ...fields } },
        lines: {
          type: 'array',
          items: { type: 'object', fields: { n: { type: 'integer', ...line } } },
        },
        tags: { type: 'array', items: { type: 'string', ...tag } },
      }),
    });
    const required = { required: true };
    await live.change(shop({}));
    await live.insert(parent, [
      { address: { city: 'Lyon' }, lines: [{ n: 2 }, {}], tags: ['a', null] },
      {},
    ]);
    assert.deepEqual(
      await refusal(
        shop({ fields: { zip: { type: 'string', ...required } }, line: required, tag: required }),
      ),
      [
        'Cannot require zip in parent.address: 1 record would lack a value (id: 1).',
        'Cannot require [].n in parent.lines: 1 record would lack a value (id: 1).',
        'Cannot require [] in parent.tags: 1 record would lack a value (id: 1).',
      ],
    );
    const lift = { type: 'boolean', ...required };
    assert.match((await refusal(shop({ fields: { lift } })))[0], /or lack lift \(id: 1\)/);

    await live.change(
      shop({ fields: { lift: { ...lift, default: false } }, line: { ...required, default: 1 } }),
    );
    assert.deepEqual(await live.all(parent), [
      {
        id: 1,
        address: { city: 'Lyon', zip: null, lift: false },
        lines: [{ n: 2 }, { n: 1 }],
        tags: ['a', null],
      },
      { id: 2, address: null, lines: null, tags: null },
    ]);
  });

  it('lets no reference cross tenants, and takes a tenant from the parent', async () => {
    const multitenancy = { attribute: 'org' };
    const resources = (ofParent, ofChild, org = 'string') => ({
      [parent]: numbered({ org: 'string' }, ofParent),
      [child]: numbered(org ? { org } : {}, {
        ...ofChild,
        relationships: { project: { belongs_to: parent } },
      }),
    });
    await live.change(resources({}, {}, null));
    await live.insert(parent, [{ org: 'a' }, { org: 'b' }]);
    await live.insert(child, [{ project_id: 1 }, { project_id: 2 }]);
    const tenanted = (backfill) =>
      resources({ multitenancy }, { multitenancy }, { type: 'string', backfill });
    const crossing = [
      'Cannot keep child.project_id within a tenant: 1 record would refer to a parent of another tenant (id: 2).',
    ];
    assert.deepEqual(await refusal(tenanted('a')), crossing);
    assert.deepEqual(
      await refusal(tenanted("=slugify(concat('A', substring(string(id), 9, 1)))")),
      crossing,
    );

    await live.change(tenanted('=project.org'));
    assert.deepEqual(await live.sql(`select org from ${child} order by id`), [
      { org: 'a' },
      { org: 'b' },
    ]);

    await live.change(resources({}, { multitenancy }));
    await live.sql(`update ${child} set org = 'a'`);
    assert.deepEqual(await refusal(tenanted()), crossing);
  });

  it('keeps archived records from coming back', async () => {
    const notes = (archive, attributes) => ({ [parent]: numbered(attributes, { archive }) });
    await live.change(notes(true));
    await live.insert(parent, [{}, {}]);
    await live.resource(parent).destroy(2);
    const fate = '1 record would come back from the archive (id: 2).';
    for (const attributes of [{}, { archived_at: 'datetime' }]) {
      assert.deepEqual(await refusal(notes(undefined, attributes)), [
        `Cannot take archive away from parent: ${fate}`,
      ]);
    }
    const archive = { attribute: 'gone_at' };
    assert.deepEqual(await refusal(notes(archive)), [`Cannot archive parent by gone_at: ${fate}`]);
    await live.change(
      notes(archive, { gone_at: { type: 'datetime', renamed_from: 'archived_at' } }),
    );
    assert.deepEqual(await live.column(parent, 'id'), [1]);

    await live.sql(`delete from ${parent} where id = 2`);
    await live.change(notes(undefined));
    assert.deepEqual(await live.all(parent), [{ id: 1 }]);
  });
});
