import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { tempFolder } from '../support/folders.js';
import { openInside } from '../support/inside.js';

const MANIFESTS = `
kind: fragment
name: kept
history: true
timestamps: true
expose: false
attributes:
  id: { type: integer, primary_key: true }
  name: string
  price: decimal
  extra: json
actions: [read, create, update, destroy]
---
kind: resource
name: board
use: kept
relationships:
  cards: { has_many: card }
  labels: { many_to_many: label, through: labelling }
actions:
  arrange:
    type: update
    accept: [name]
    changes: [{ manage: cards, mode: own }, { manage: labels, mode: replace }]
---
kind: resource
name: card
use: kept
relationships:
  board: { belongs_to: board, on_delete: cascade }
  blocker: { belongs_to: card, on_delete: nullify }
actions:
  put: { type: create, accept: [id, name, price], upsert: primary_key }
---
kind: resource
name: label
use: kept
archive: true
actions:
  all: { type: read, archived: true }
---
kind: resource
name: labelling
history: true
expose: false
relationships:
  board: { belongs_to: board, primary_key: true, on_delete: cascade }
  label: { belongs_to: label, primary_key: true }
actions: [read, create, destroy]
---
kind: reactor
name: rename
inputs: { id: integer, name: string, fails: boolean }
steps:
  old: { action: card.read, id: =input.id }
  card:
    action: card.update
    id: =result.old.id
    input: { name: =input.name }
    undo: { action: card.update, id: =input.id, input: { name: =result.old.name } }
  last: { action: card.read, id: '=if(input.fails, -1, result.card.id)' }
`;

const STEPS = 150;

/** Each function makes one random write. Few keys are in play, so they are destroyed and used again. */
function writersFor(app, importFrom, dice) {
  const [boards, cards, labels] = ['board', 'card', 'label'].map((name) =>
    app.system.resource(name),
  );
  const id = () => dice.between(1, 6);
  const name = () => dice.pick(['a', 'b', '', null]);
  const price = () => dice.pick(['1.50', '2', null]);
  const values = () =>
    dice.either(
      () => ({ name: name() }),
      () => ({ name: name(), price: price() }),
      () => ({ extra: dice.pick([{ from: 1 }, [1, [2]], 'text', false, null]) }),
    );
  const links = () => ({ board_id: dice.pick([null, id()]), blocker_id: dice.pick([null, id()]) });
  const any = () => dice.pick([boards, cards, labels]);
  const some = (make) => dice.some(0, 3, [1, 2, 3, 4, 5, 6]).map(make);
  const importing = (resource, rows) =>
    importFrom(tempFolder({ [`${resource}.json`]: rows }), {
      upsert: 'primary_key',
      skipInvalid: true,
    });
  return {
    create: () => any().create({ id: id(), ...values() }),
    update: () => any().update(id(), values()),
    relink: () => cards.update(id(), links()),
    destroy: () => dice.pick([boards, boards, cards, cards, labels]).destroy(id()),
    nested: () =>
      boards.update(
        id(),
        { name: name(), cards: some((key) => ({ id: key, ...values() })) },
        { action: 'arrange' },
      ),
    label: () =>
      boards.update(id(), { labels: some((key) => key).slice(1) }, { action: 'arrange' }),
    createMany: () =>
      any().createMany(
        some((key) => ({ id: key, ...values() })),
        { onFailure() {} },
      ),
    upsert: () =>
      cards.createMany(
        some((key) => ({ id: key, price: price() })),
        { action: 'put' },
      ),
    updateMany: () => any().updateMany({ filter: `id >= ${id()}` }, values()),
    destroyMany: () => cards.destroyMany({ filter: `id > ${dice.between(3, 6)}` }),
    import: () =>
      importing(
        'card',
        some((key) => ({ id: key, name: name(), ...links() })),
      ),
    run: () => app.system.run('rename', { id: id(), name: name(), fails: dice.chance(0.5) }),
    async revert() {
      const { id: key, versions } = await cards.get(id(), { include: 'versions' });
      await cards.revert(key, dice.pick(versions).id);
    },
  };
}

/** Applies versions to a record, and checks that each starts from what the last one left. */
function replay(versions, record = {}) {
  for (const { changes } of versions) {
    for (const [name, change] of Object.entries(changes)) {
      if ('added' in change) continue;
      assert.deepEqual(change.from, record[name] ?? null, `${name} in ${JSON.stringify(versions)}`);
      record[name] = change.to;
    }
  }
  return withoutNulls(record);
}

const withoutNulls = (record) =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== null));

describeOnEachDatabase('the versions of a record', (database) => {
  it('give the stored record when replayed, after random writes of every kind', async () => {
    const dice = diceFor(database.name.length);
    const { app, importFrom } = await openInside(database, tempFolder(MANIFESTS));
    const writers = Object.entries(writersFor(app, importFrom, dice));
    for (const name of ['board', 'card', 'label'])
      await app.system.resource(name).createMany([1, 2, 3, 4].map((id) => ({ id })));
    await app.system.resource('card').update(1, { board_id: 1 });
    await app.system.resource('card').update(2, { blocker_id: 1 });
    await app.system.resource('board').destroy(1);
    const succeeded = new Set();
    for (let step = 0; step < STEPS; step++) {
      const [kind, write] = dice.pick(writers);
      await write().then(
        () => succeeded.add(kind),
        (error) => {
          if (
            !(error instanceof AshlarError) ||
            !['not_found', 'not_unique', 'invalid'].includes(error.code)
          )
            throw error;
        },
      );
    }
    assert.deepEqual([...succeeded].sort(), writers.map(([kind]) => kind).sort());

    const actions = new Set();
    for (const name of ['board', 'card', 'label', 'labelling']) {
      const action = name === 'label' ? 'all' : 'read';
      const { records } = await app.system.resource(name).read({ action, include: 'versions' });
      const all = (await app.system.resource(`${name}_version`).read({ sort: 'id' })).records;
      for (const { versions, ...record } of records) {
        assert.deepEqual(replay(versions.toReversed()), withoutNulls(record));
        if (name !== 'board') continue;
        const linked = new Set();
        for (const {
          changes: { labels },
        } of versions.toReversed()) {
          for (const id of labels?.removed ?? []) assert.ok(linked.delete(id));
          for (const id of labels?.added ?? []) linked.add(id);
        }
        const joins = await app.system
          .resource('labelling')
          .read({ filter: `board_id == ${record.id}` });
        assert.deepEqual([...linked].sort(), joins.records.map(({ label_id: id }) => id).sort());
      }
      // All the other versions are those of deleted records, and end in nothing.
      const live = new Set(records.flatMap(({ versions }) => versions.map(({ id }) => id)));
      const orphans = all.filter(({ id }) => !live.has(id));
      for (const key of new Set(orphans.map(({ record_id: id }) => id))) {
        assert.deepEqual(replay(orphans.filter(({ record_id: id }) => id === key)), {});
      }
      for (const version of all) actions.add(version.action);
    }
    for (const action of ['cascade', 'import', 'arrange']) assert.ok(actions.has(action), action);
  });
});
