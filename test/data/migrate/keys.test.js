import assert from 'node:assert/strict';
import { refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { changingApp, numbered } from './changing-app.js';

describeOnEachDatabase('migrating keys and references', (database) => {
  let live;
  before(async () => (live = await changingApp(database)));

  it('gives each record a uuid when a declared key makes way for the usual one', async () => {
    await live.change({ land: { attributes: { code: { type: 'string', primary_key: true } } } });
    await live.insert('land', [{ code: 'NO' }, { code: 'SE' }]);
    await live.change({ land: { attributes: { code: 'string' } } });
    const ids = await live.column('land', 'id');
    assert.equal(new Set(ids.filter((id) => /^[\da-f-]{36}$/.test(id))).size, 2);
    await live.change({
      land: { attributes: { iso: { type: 'string', primary_key: true, renamed_from: 'code' } } },
    });
    await live.insert('land', [{ iso: 'DK' }]);
    assert.deepEqual(await live.column('land', 'iso'), ['DK', 'NO', 'SE']);
  });

  it('keeps a reference to a unique attribute while both sides are widened and renamed', async () => {
    const pair = (name, length, hint) => ({
      shelf: numbered({
        [name]: { type: 'string', max_length: length, unique: true, renamed_from: hint },
      }),
      box: numbered(
        {},
        {
          relationships: { shelf: { belongs_to: 'shelf', references: name, on_delete: 'nullify' } },
        },
      ),
    });
    await live.change(pair('code', 3));
    await live.insert('shelf', [{ code: 'Abc' }]);
    await live.insert('box', [{ shelf_id: 'Abc' }]);
    await live.change(pair('code', 5));
    await live.change(pair('label', 9, 'code'));
    assert.deepEqual(await live.column('box', 'shelf_id'), ['Abc']);
    await live.resource('shelf').destroy(1);
    assert.deepEqual(await live.column('box', 'shelf_id'), [null]);
  });

  it('makes the tenant part of each identity', async () => {
    const code = { type: 'string', unique: true };
    await live.change({ site: numbered({ code }) });
    await live.insert('site', [{ code: 'www' }]);
    const org = { type: 'string', required: true, backfill: 'first' };
    const multitenancy = { attribute: 'org', from: 'id' };
    await live.change({
      site: numbered({ code, org }, { multitenancy }),
    });
    const sites = (id) => live.app.as({ id }).resource('site');
    await sites('second').create({ code: 'www' });
    const error = await refused(sites('first').create({ code: 'www' }), 'not_unique');
    assert.equal(error.errors[0].field, 'code');
  });

  it('keeps the data when only the case of a name changes', async () => {
    await live.change({ cased: numbered({ title: { type: 'string', index: true } }) });
    await live.insert('cased', [{ title: 'kept' }]);
    await live.change({ Cased: numbered({ Title: { type: 'string', index: true } }) });
    assert.deepEqual(await live.all('Cased'), [{ id: 1, Title: 'kept' }]);
  });
});
