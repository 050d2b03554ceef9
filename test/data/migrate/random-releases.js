import assert from 'node:assert/strict';
import { AshlarError, loadApp } from 'ashlar';
import { diceFor } from '../../support/dice.js';
import { tempFolder } from '../../support/folders.js';
import { changingApp, definitions, KEY, manifestsOf } from './changing-app.js';

// A version says under which name and type it declares each field. The test keeps what each field of
// each record means, as text or a number, and a version's `show` gives that as the version has it.

const same = (value) => value;
const field = (name, declaration, samples, show = same) => ({ name, declaration, samples, show });
const decimal = (name, scale, samples) =>
  field(name, { type: 'decimal', precision: 10 + scale, scale }, samples, (value) => {
    assert.equal(Number(value.toFixed(scale)), value, `${value} was shown with ${scale} places`);
    return value.toFixed(scale);
  });

function firstVersion() {
  return {
    name: 'item',
    more: {},
    fields: {
      title: field('title', { type: 'string', max_length: 5 }, ['one', 'two']),
      note: field('note', { type: 'string', max_length: 5 }, ['a', 'b']),
      state: field('state', { type: 'enum', values: ['new', 'old'] }, ['new', 'old']),
      balance: decimal('balance', 2, [1.25, 7]),
      hours: field('hours', { type: 'integer' }, [2, 3]),
    },
  };
}

const redeclare = (target, changes, samples = target.samples) =>
  Object.assign(target, { declaration: { ...target.declaration, ...changes }, samples });
const rename = (target, name) =>
  Object.assign(redeclare(target, { renamed_from: target.name }), { name });

/** Those that only add. An old release has to start after any of them. */
const ADDITIONS = {
  optional: ({ fields }) => (fields.colour = field('colour', { type: 'string' }, ['red'])),
  defaulted: ({ fields }) => {
    fields.rank = {
      ...field('rank', { type: 'integer', required: true, default: 3 }, [9]),
      absent: 3,
    };
  },
  index: ({ more }) => (more.indexes = [['id', 'state']]),
  longer: ({ fields }) => redeclare(fields.title, { max_length: 50 }, ['three', 'seventeen']),
  enumValue: ({ fields }) =>
    redeclare(fields.state, { values: ['new', 'old', 'lost'] }, ['lost', 'new']),
};

const OTHER_EDITS = {
  places: ({ fields }) => (fields.balance = decimal('balance', 4, [1.0625, 3])),
  rename: ({ fields }) => rename(fields.title, 'heading'),
  tradeColumns({ fields: { title, note } }) {
    if (note === undefined) return;
    redeclare(title, { column: 'note' });
    redeclare(note, { column: 'title' });
  },
  move: (version) =>
    Object.assign(version, { name: 'article', more: { ...version.more, renamed_from: 'item' } }),
  retire: ({ fields }) => !fields.note.declaration.column && delete fields.note,
  text: ({ fields }) =>
    fields.hours.name === 'hours' &&
    (fields.hours = field('hours', { type: 'string' }, [4], String)),
  convert({ fields }) {
    const declaration = { type: 'integer', renamed_from: 'hours', convert: '=old.hours * 60' };
    fields.hours = field('minutes', declaration, [5], (hours) => hours * 60);
  },
  archive: ({ more }) => (more.archive = true),
};

function resourcesOf({ name, fields, more }) {
  const attributes = Object.values(fields).map((each) => [each.name, each.declaration]);
  const addOne = { type: 'update', changes: [{ set: { balance: '=balance + 1' } }] };
  const actions = { read: null, create: null, add_one: addOne };
  return {
    [name]: { attributes: { id: KEY, ...Object.fromEntries(attributes) }, actions, ...more },
  };
}

/** The records as they are meant, and the writes and checks that any version makes on them. */
class Ledger {
  records = [];

  constructor(dice) {
    this.dice = dice;
  }

  async create(app, { name, fields }) {
    const record = { id: this.records.length + 1 };
    const input = { ...record };
    for (const [key, each] of Object.entries(fields)) {
      record[key] = this.dice.pick(each.samples);
      input[each.name] = each.show(record[key]);
    }
    await app.system.resource(name).create(input);
    this.records.push(record);
  }

  async addOne(app, { name }) {
    const record = this.records.at(-1);
    await app.system.resource(name).update(record.id, {}, { action: 'add_one' });
    record.balance += 1;
  }

  /** A replica that still runs may read a column that a conversion has left behind. */
  async check(app, { name, fields }, leftBehind) {
    const { records } = await app.system.resource(name).read({ sort: 'id' });
    for (const [key, each] of Object.entries(fields)) {
      if (key === leftBehind) continue;
      const meant = this.records.map((record) =>
        key in record ? each.show(record[key]) : (each.absent ?? null),
      );
      assert.deepEqual(
        records.map((record) => record[each.name]),
        meant,
        key,
      );
    }
  }
}

/** Says whether the work succeeded. It may fail only with that code. */
function unless(code, work) {
  return work.then(
    () => true,
    (error) => {
      if (error instanceof AshlarError && error.code === code) return false;
      throw error;
    },
  );
}

async function checkPair(database, dice, edits, count) {
  const [old, next] = [firstVersion(), firstVersion()];
  for (const edit of edits) ({ ...ADDITIONS, ...OTHER_EDITS })[edit](next);
  const onlyAdds = edits.every((edit) => edit in ADDITIONS);
  const leftBehind = next.fields.hours.name === 'minutes' ? 'hours' : undefined;
  const ledger = new Ledger(dice);
  const live = await changingApp(database, resourcesOf(old), { pool: 2 });
  const oldFolder = tempFolder(manifestsOf(resourcesOf(old)));
  const startOld = (migrate) =>
    loadApp(oldFolder, { database: live.url, migrate, pool: 1, logLevel: 'silent' });
  const replica = await startOld(false);
  try {
    await ledger.create(replica, old);

    await live.change(resourcesOf(next));
    await ledger.create(live.app, next);
    const served = [
      await unless('unavailable', ledger.addOne(replica, old)),
      await unless('unavailable', ledger.create(replica, old)),
      await unless('unavailable', ledger.check(replica, old, leftBehind)),
    ];
    count(served.every(Boolean) ? 'served' : 'unavailable');
    if (onlyAdds) assert.deepEqual(served, [true, true, true]);
    await ledger.check(live.app, next);

    const tables = await definitions(database, live.url);
    const restart = startOld(dice.chance(0.5)).then((app) =>
      ledger.check(app, old).finally(() => app.close()),
    );
    assert.equal(await unless('unavailable', restart), onlyAdds);
    assert.deepEqual(await definitions(database, live.url), tables);

    if (await unless('invalid', live.change(resourcesOf(old)))) {
      count('went back');
      await ledger.check(live.app, old);
      await ledger.create(live.app, old);
      await ledger.addOne(replica, old);
    } else {
      count('refused');
      assert.deepEqual(await definitions(database, live.url), tables);
    }

    await live.change(resourcesOf(next));
    await ledger.check(live.app, next);
  } finally {
    await Promise.all([replica.close(), live.app.close()]);
  }
}

/**
 * Takes pairs of versions through forward, write, back, write, forward, beside a replica of the old
 * one. Nothing is lost, hidden or rounded, or else the step is refused whole. Counts the outcomes.
 */
export async function checkRandomReleases(database, seeds) {
  const outcomes = {};
  const count = (outcome) => (outcomes[outcome] = (outcomes[outcome] ?? 0) + 1);
  for (const seed of seeds) {
    const dice = diceFor(seed);
    const others = dice.chance(0.25) ? [] : dice.some(1, 3, Object.keys(OTHER_EDITS));
    const edits = [...dice.some(1, 2, Object.keys(ADDITIONS)), ...others];
    await checkPair(database, dice, edits, count).catch((error) => {
      throw new Error(`With the seed ${seed} (${edits.join(', ')}): ${error.message}`, {
        cause: error,
      });
    });
  }
  return outcomes;
}
