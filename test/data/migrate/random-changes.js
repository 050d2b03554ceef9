import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import fc from 'fast-check';
import { definitions, numbered } from './changing-app.js';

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
];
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
  } else if (field && !field.isNew) {
    editField(state, field, kind, declaration);
  }
}

function editField(state, field, kind, declaration) {
  if (kind === 'remove' || kind === 'restore') field.retired = kind === 'remove';
  if (kind === 'rename') Object.assign(field, { name: `f${state.names++}`, from: field.stored });
  if (kind === 'retype') field.declaration = declaration;
  if (kind === 'require' || kind === 'relax') field.required = kind === 'require';
  if (kind === 'unique') field.unique = !field.unique;
  state.risky ||= ['restore', 'retype', 'require', 'unique'].includes(kind);
}

function resourcesOf({ name, from, fields, prefix, onDelete }) {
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
  const relationships = { parent: { belongs_to: name, on_delete: onDelete } };
  return {
    [name]: numbered(Object.fromEntries(attributes), { renamed_from: from }),
    [`${prefix}_child`]: numbered({}, { relationships }),
  };
}

function settle(state) {
  Object.assign(state, { stored: state.name, risky: false });
  state.fields = state.fields.filter(({ retired, isNew }) => !(retired && isNew));
  for (const field of state.fields) {
    Object.assign(field, { isNew: false, extra: {} }, field.retired ? {} : { stored: field.name });
  }
  return state;
}

async function assertIntact(live, { name, prefix, fields }) {
  const records = await live.all(name);
  for (const field of fields.filter(({ retired }) => !retired)) {
    assert.deepEqual(
      records.map((record) => meaning(record[field.name])),
      field.values.map(meaning),
      field.name,
    );
  }
  assert.deepEqual(await live.column(`${prefix}_child`, 'parent_id'), [1, 4]);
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
  const state = settle({ prefix, name: prefix, names: fields.length, fields, onDelete: 'cascade' });
  await live.change(resourcesOf(state));
  await live.insert(
    prefix,
    [0, 1, 2, 3].map((row) =>
      Object.fromEntries(fields.map(({ name, values }) => [name, values[row]])),
    ),
  );
  await live.insert(`${prefix}_child`, [{ parent_id: 1 }, { parent_id: 4 }]);
  return state;
}

/** After each migration every value is still there, or else it was refused and changed nothing. */
export async function checkRandomChanges(database, live, parameters) {
  const outcomes = { applied: 0, refused: 0 };
  let runs = 0;
  const property = fc.asyncProperty(scenario, async ({ types, migrations }) => {
    let state = await start(live, `run${runs++}`, types);
    for (const edits of migrations) {
      const next = structuredClone(state);
      for (const each of edits) apply(next, each);
      const before = next.risky && (await definitions(database, live.url));
      try {
        await live.change(resourcesOf(next));
        state = settle(next);
        outcomes.applied++;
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
