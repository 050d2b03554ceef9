import assert from 'node:assert/strict';
import { join } from 'node:path';
import { AshlarError } from 'ashlar';
import fc from 'fast-check';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { exportRecords } from '#runtime/transfer/export.js';
import { importFile } from '#runtime/transfer/import.js';
import { tempFolder } from '../../support/folders.js';
import { definitions, KEY, numbered } from './changing-app.js';

const TYPES = [
  [{ type: 'string' }, ['7', '12', '1']],
  [{ type: 'string', max_length: 3 }, ['007', 'É😀', 'a']],
  [{ type: 'text' }, [' long text? ', 'true', '2026-03-01']],
  [{ type: 'enum', values: ['a', '7', '12', '1'] }, ['a', 'a', '7']],
  [{ type: 'integer' }, [-3, 1, 12]],
  [{ type: 'bigint' }, ['9007199254740993', '1', '2']],
  [{ type: 'float' }, [0.1, 1, -2.5]],
  [{ type: 'decimal' }, ['1.50', '-0.05', '100.00']],
  [{ type: 'decimal', scale: 4, precision: 8 }, ['1.5000', '2.0000', '1.0000']],
  [{ type: 'boolean' }, [true, false, true]],
  [{ type: 'date' }, ['1960-01-01', '2026-03-01', '2040-12-31']],
  [
    { type: 'datetime' },
    ['2026-03-01T00:00:00.000Z', '2026-03-01T08:00:00.123Z', '1960-01-01T00:00:00.000Z'],
  ],
  [{ type: 'json' }, [[1, 2], '123', { a: '?' }]],
];

const index = fc.noBias(fc.nat({ max: 1000 }));
const KINDS = [
  'add',
  'remove',
  'restore',
  'rename',
  'retype',
  'retype',
  'require',
  'relax',
  'unique',
  'move',
  'cascade',
  'convert',
  'rekey',
  'rekey',
  'retarget',
  'member',
  'revalue',
];
const KEYINGS = ['serial', 'references', 'number'];
const MEMBERS = [
  { type: 'integer' },
  { type: 'integer', required: true },
  { type: 'integer', required: true, default: 0 },
];
/** Each parent's `number` is another's `serial`, so a reference that is left as it is changes parents. */
const PARENTS = ['a', 'b', 'c', 'd'].map((label, at) => ({
  serial: at + 1,
  number: 4 - at,
  label,
  side: at % 2 ? 'left' : 'right',
  shape: { m0: at === 3 ? null : at },
}));
const edit = fc.record({
  kind: fc.constantFrom(...KINDS),
  which: index,
  type: index,
  filled: fc.boolean(),
});
const scenario = fc.record({
  types: fc.array(index, { minLength: 3, maxLength: 3 }),
  migrations: fc.array(fc.array(edit, { minLength: 1, maxLength: 3 }), {
    minLength: 4,
    maxLength: 5,
  }),
});

/** What a value says, whatever type holds it. */
function meaning(value) {
  if (value === null) return null;
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (text === 'true' || text === 'false') return text === 'true' ? '1' : '0';
  return text
    .replace('T00:00:00.000Z', '')
    .replace(/^(-?\d+\.\d*?)0*$/, '$1')
    .replace(/^(-?\d+)\.$/, '$1');
}

const canIndex = ({ type }) => type !== 'text' && type !== 'json';

/** Edits `state`: the manifests to be, with the values that each attribute must then have. */
function apply(state, { kind, which, type, filled }) {
  const among = (retired) => {
    const fields = state.fields.filter((field) => field.retired === retired);
    return fields[which % fields.length];
  };
  const field = among(kind === 'restore');
  const [declaration, samples] = TYPES[type % TYPES.length];
  if (kind === 'add') {
    const values = Array(4).fill(filled ? samples[0] : null);
    const extra = filled ? { backfill: samples[0] } : {};
    state.fields.push({
      name: `f${state.names++}`,
      declaration,
      extra,
      values,
      retired: false,
      isNew: true,
    });
  } else if (kind === 'move') {
    state.from = state.stored;
    state.name = `${state.prefix}_${state.names++}`;
  } else if (kind === 'cascade') {
    state.onDelete = state.onDelete === 'cascade' ? 'restrict' : 'cascade';
  } else if (kind === 'rekey') {
    state.keying = KEYINGS[which % KEYINGS.length];
  } else if (kind === 'retarget') {
    state.isRetargeted = state.risky = true;
  } else if (kind === 'member') {
    state.members[`m${which % 2}`] = MEMBERS[type % MEMBERS.length];
    state.risky = true;
  } else if (kind === 'revalue') {
    state.sides = filled
      ? state.storedSides.toReversed()
      : state.sides.map(() => `s${state.names++}`);
    // A swap that was applied before is never repeated, so only fresh values are swapped.
    if (filled && state.swapped === state.storedSides.toSorted().join())
      state.sides = state.storedSides;
  } else if (field && !field.isNew && !field.extra?.convert) {
    editField(state, field, kind, declaration);
  }
}

function editField(state, field, kind, declaration) {
  if (kind === 'remove' || kind === 'restore') field.retired = kind === 'remove';
  if (kind === 'rename') Object.assign(field, { name: `f${state.names++}`, from: field.stored });
  if (kind === 'convert') {
    const convert = `=coalesce(string(old.${field.stored}), 'none')`;
    Object.assign(field, { name: `f${state.names++}`, from: field.stored, extra: { convert } });
    field.declaration = { type: 'text' };
    field.values = field.values.map((value) => value ?? 'none');
  }
  if (kind === 'retype') field.declaration = declaration;
  if (kind === 'require' || kind === 'relax') field.required = kind === 'require';
  if (kind === 'unique') field.unique = !field.unique;
  state.risky ||= ['restore', 'retype', 'require', 'unique'].includes(kind);
}

/** The attributes that every version has, by which a parent is known and referred to. */
function lastingAttributes({ keying, members, sides, storedSides }) {
  const renames = sides.map((side, at) => [side, storedSides[at]]).filter(([a, b]) => a !== b);
  return {
    serial: keying === 'number' ? { type: 'integer', required: true } : KEY,
    number: keying === 'number' ? KEY : { type: 'integer', required: true, unique: true },
    label: 'string',
    side: { type: 'enum', values: sides, renamed_values: Object.fromEntries(renames) },
    shape: { type: 'object', fields: members },
  };
}

function resourcesOf(state) {
  const { name, from, fields, prefix, onDelete, keying, isRetargeted } = state;
  const attributes = fields
    .filter(({ retired }) => !retired)
    .map(({ name, from, declaration, extra, required, unique }) => [
      name,
      {
        ...declaration,
        ...extra,
        required,
        unique: unique && canIndex(declaration),
        renamed_from: from,
      },
    ]);
  const parent = isRetargeted
    ? { belongs_to: `${prefix}_child` }
    : { belongs_to: name, ...(keying === 'references' && { references: 'number' }) };
  const relationships = { parent: { ...parent, on_delete: onDelete } };
  return {
    [name]: {
      attributes: { ...lastingAttributes(state), ...Object.fromEntries(attributes) },
      renamed_from: from,
    },
    // Each version has an attribute of its own, so that none counts as going back to an old release.
    [`${prefix}_child`]: numbered({ [`v${state.version}`]: 'integer' }, { relationships }),
  };
}

function settle(state) {
  if (state.sides.join() === state.storedSides.toReversed().join()) {
    state.swapped = state.sides.toSorted().join();
  }
  Object.assign(state, { stored: state.name, storedSides: state.sides, risky: false });
  state.fields = state.fields.filter(({ retired, isNew }) => !(retired && isNew));
  for (const field of state.fields) {
    Object.assign(field, { isNew: false, extra: {} }, field.retired ? {} : { stored: field.name });
  }
  return state;
}

async function assertIntact(live, { name, prefix, fields, sides }) {
  const { records } = await live.resource(name).read({ sort: 'label' });
  for (const field of fields.filter(({ retired }) => !retired)) {
    assert.deepEqual(
      records.map((record) => meaning(record[field.name])),
      field.values.map(meaning),
      field.name,
    );
  }
  assert.deepEqual(
    records.map(({ side, shape }) => [side, shape.m0 ?? 0]),
    PARENTS.map(({ shape }, at) => [sides[1 - (at % 2)], shape.m0 ?? 0]),
  );
  const children = await live.resource(`${prefix}_child`).read({ include: 'parent' });
  assert.deepEqual(
    children.records.map(({ parent }) => parent.label),
    ['a', 'd'],
  );
}

/** Each stored value is one that its type would take as input, and an export imports again. */
async function assertValid(live, { name }) {
  const runtime = await openRuntime(live.folder, { database: live.url, logLevel: 'silent' });
  const asSystem = (work) => runtime.withScope({ actor: null, system: true }, work);
  try {
    const resource = runtime.model.resources.get(name);
    const records = await live.all(name);
    for (const { name, type } of resource.attributes) {
      for (const { [name]: value } of records) {
        assert.ok(
          value === null ? !type.required : type.cast(value).ok,
          `${name}: ${JSON.stringify(value)}`,
        );
      }
    }
    let text = '';
    await asSystem(async (scope) => {
      for await (const piece of exportRecords(scope, resource, { format: 'jsonl' })) text += piece;
    });
    const path = join(tempFolder({ 'all.jsonl': text }), 'all.jsonl');
    const file = { resource, path, name: 'all.jsonl' };
    const [imported] = await asSystem((scope) => importFile(scope, file, { upsert: true }));
    assert.equal(imported.count, PARENTS.length);
  } finally {
    await runtime.close();
  }
}

async function start(live, prefix, types) {
  const fields = types.map((type, at) => {
    const [declaration, samples] = TYPES[type % TYPES.length];
    return {
      name: `f${at}`,
      declaration,
      values: [...samples, at === 0 ? samples[0] : null],
      retired: false,
    };
  });
  const state = settle({
    prefix,
    name: prefix,
    names: fields.length,
    fields,
    onDelete: 'cascade',
    keying: 'serial',
    version: 0,
    members: { m0: MEMBERS[0] },
    sides: ['left', 'right'],
    storedSides: ['left', 'right'],
  });
  await live.change(resourcesOf(state));
  await live.insert(
    prefix,
    PARENTS.map((parent, row) => ({
      ...parent,
      ...Object.fromEntries(fields.map(({ name, values }) => [name, values[row]])),
    })),
  );
  await live.insert(`${prefix}_child`, [{ parent_id: 1 }, { parent_id: 4 }]);
  return state;
}

/** After each migration every value is there and means the same, or else it was refused and changed nothing. */
export async function checkRandomChanges(database, live, parameters) {
  const outcomes = { applied: 0, refused: 0 };
  let runs = 0;
  const property = fc.asyncProperty(scenario, async ({ types, migrations }) => {
    let state = await start(live, `run${runs++}`, types);
    for (const edits of migrations) {
      const next = { ...structuredClone(state), version: state.version + 1 };
      for (const each of edits) apply(next, each);
      const before = next.risky && (await definitions(database, live.url));
      try {
        await live.change(resourcesOf(next));
        state = settle(next);
        outcomes.applied++;
        await assertValid(live, state);
      } catch (error) {
        if (!(next.risky && error instanceof AshlarError && error.message.startsWith('Cannot ')))
          throw error;
        assert.deepEqual(await definitions(database, live.url), before);
        outcomes.refused++;
      }
      await assertIntact(live, state);
    }
  });
  await fc.assert(property, { ...parameters, endOnFailure: true });
  assert.ok(outcomes.applied > 0 && outcomes.refused > 0, JSON.stringify(outcomes));
}
