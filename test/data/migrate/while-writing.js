import assert from 'node:assert/strict';
import { openFolder } from '../../support/apps.js';
import { tempFolder } from '../../support/folders.js';
import { times } from '../../support/outcomes.js';
import { startProxy } from '../../support/proxy.js';
import { changingApp, definitions, KEY, manifestsOf, numbered } from './changing-app.js';

const relationships = (name, link) => ({ owner: { belongs_to: `${name}_owner`, ...link } });
const OWNER = {
  attributes: { id: KEY, number: { type: 'integer', unique: true }, name: 'string' },
};

const earlier = (name) => ({
  [`${name}_owner`]: OWNER,
  [name]: numbered({ kilos: 'integer', code: 'string' }, { relationships: relationships(name) }),
});

/**
 * Converts a value in place and moves a reference, both of which would go wrong if done twice, and
 * backfills from a related record. `code` makes it a conversion that has no SQL form.
 */
const later = (name, code = 'string') => ({
  [`${name}_owner`]: OWNER,
  [name]: numbered(
    {
      kilos: { type: 'bigint', required: true, convert: '=old.kilos * 1000' },
      code,
      label: { type: 'string', required: true, backfill: "=concat(owner.name, '-', old.code)" },
    },
    { relationships: relationships(name, { references: 'number' }) },
  ),
});

const rowOf = (n) => ({ kilos: n, code: String(n), owner_id: 1 + (n % 2) });

async function fill(live, name, count) {
  await live.change(earlier(name));
  await live.insert(`${name}_owner`, [
    { id: 1, number: 2, name: 'Ann' },
    { id: 2, number: 1, name: 'Bob' },
  ]);
  await live.insert(name, times(count, rowOf));
  return times(count, (n) => n);
}

/** `numbers` has, for each record in the order of their keys, the number that it was made from. */
async function assertMigrated(live, name, numbers) {
  const rows = await live.sql(`select kilos, code, label, owner_id from ${name} order by id`);
  assert.deepEqual(
    rows.map(({ kilos, code, label, owner_id }) => [kilos, code, label, owner_id].join(' ')),
    numbers.map((n) => `${n * 1000} ${n} ${n % 2 ? 'Bob' : 'Ann'}-${n} ${n % 2 ? 1 : 2}`),
  );
}

/** Every write that an old process had confirmed, up to the very swap, is in the converted values. */
export async function checkWritesMeanwhile(database, { name, count, code }) {
  const live = await changingApp(database);
  const numbers = await fill(live, name, count);
  const folder = tempFolder(manifestsOf(earlier(name)));
  const old = (await openFolder(database, folder, { database: live.url })).system.resource(name);

  let writes = 0;
  const writeUntilRefused = async (write) => {
    for (;;) {
      const n = count + writes++;
      const refusal = await write(n).then(
        () => undefined,
        (error) => error,
      );
      if (refusal) return refusal.code ?? refusal;
    }
  };
  const update = async (n) => {
    const at = (n * 7919) % count;
    await old.update(at + 1, rowOf(n));
    numbers[at] = n;
  };
  const create = (n) => old.create(rowOf(n)).then(() => numbers.push(n));
  const refusals = Promise.all([update, create].map(writeUntilRefused));
  await live.change(later(name, code));
  assert.deepEqual(await refusals, ['unavailable', 'unavailable']);
  assert.ok(writes > 4, 'the old process wrote meanwhile');
  await assertMigrated(live, name, numbers);
}

const WRITES = /alter table|update |lock table|commit|insert into|create (unique )?index/i;

/** Cuts the connection at every so-many-th statement that writes. The next try has to finish. */
export async function checkCuts(database, { first, every }) {
  const proxy = await startProxy(await database.create());
  const live = await changingApp(database, {}, { database: proxy.url });
  let cuts = 0;
  for (let place = first; ; place += every) {
    const name = `load${place}`;
    const numbers = await fill(live, name, 3);
    let left = place;
    proxy.watch((chunk) => WRITES.test(chunk.toString()) && left-- === 0 && proxy.drop());
    const failure = await live.change(later(name)).then(
      () => undefined,
      (error) => error,
    );
    proxy.watch(undefined);
    if (left >= 0) break;
    assert.equal(failure?.code ?? 'unavailable', 'unavailable', failure?.message);
    await live.app.reload();
    await assertMigrated(live, name, numbers);
    cuts++;
  }
  assert.ok(cuts > 1);
  assert.doesNotMatch((await definitions(database, live.url)).join(), /spare/);
}
