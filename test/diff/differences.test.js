import assert from 'node:assert/strict';
import { diffOf } from './run-diff.js';

const APP = {
  kind: 'app',
  name: 'desk',
  actor: { id: 'integer', tenant: 'string', roles: { type: 'array', items: 'string' } },
};
const ATTRIBUTES = {
  title: 'string',
  owner_id: 'integer',
  total: { type: 'decimal', scale: 2 },
  org: { type: 'string', required: true },
  status: { type: 'enum', values: ['draft', 'sent'], required: true },
};
const OWN = 'owner_id == actor.id';

const allow = (...conditions) => ({
  policies: [{ checks: conditions.map((condition) => ({ authorize_if: condition })) }],
});
const attributes = (more) => ({ attributes: { ...ATTRIBUTES, ...more } });
const update = (keys) => ({ actions: { read: null, update: { accept: ['title'], ...keys } } });
const child = (keys) => ({
  kind: 'resource',
  name: 'NAME_line',
  attributes: { user_id: 'integer', level: 'integer' },
  relationships: { NAME: { belongs_to: 'NAME' } },
  actions: ['read'],
  ...keys,
});
const withLines = (keys, relationship) => ({
  relationships: { lines: { has_many: 'NAME_line', ...relationship } },
  beside: [child(keys)],
});
const reactor = (keys, step) => ({
  beside: [
    {
      kind: 'reactor',
      name: 'NAME_flow',
      inputs: { id: 'uuid' },
      steps: { find: { action: 'NAME.read', id: '=input.id', ...step } },
      ...allow("has_role('agent')"),
      ...keys,
    },
  ],
});

/** Each has a title, what both versions share, the two versions, and the lines of its area. */
const ACCESS = [
  [
    'a new case',
    {},
    allow(OWN),
    allow(OWN, 'total == 0'),
    ['.read wider anyone now may, where total == 0'],
  ],
  [
    'a lifted demand',
    {},
    allow(`${OWN} and total < 5`),
    allow(OWN),
    ['.read wider any signed-in caller now may, where owner_id == actor.id and not (total < 5)'],
  ],
  [
    'a lower bound',
    {},
    allow('total <= 5'),
    allow('total < 3'),
    ['.read narrower anyone no longer may, where (total < 5 or total == 5) and not (total < 3)'],
  ],
  [
    'a role',
    {},
    allow("has_role('agent')"),
    allow("has_role('agent', 'temp')"),
    ['.read wider temp now may'],
  ],
  [
    'two roles together',
    {},
    allow('false'),
    allow("has_role('a') and has_role('b')"),
    [".read wider a caller with several roles now may, where has_role('a') and has_role('b')"],
  ],
  [
    'no token',
    {},
    allow('actor != null'),
    { policies: 'open' },
    ['.read wider a caller with no token now may'],
  ],
  [
    'the same in other words',
    {},
    allow(
      `actor.id != null and ${OWN}`,
      "'agent' in actor.roles",
      "status != 'draft'",
      'total >= 5',
    ),
    {
      policies: [
        { bypass: "has_role('agent')" },
        {
          checks: [
            { authorize_if: "status in ['sent']" },
            { authorize_if: 'actor.id == owner_id' },
            { forbid_if: 'total < 5 or total == null' },
            { authorize_if: 'true' },
          ],
        },
      ],
    },
    [],
  ],
  [
    'the same through a calculation',
    { calculations: { free: 'total == 0' } },
    allow('total == 0'),
    allow('free'),
    [],
  ],
  [
    'a reordered enum',
    allow("status < 'sent'"),
    attributes({
      status: { type: 'enum', values: ['draft', 'sent', 'paid'], ordered: true, required: true },
    }),
    attributes({
      status: { type: 'enum', values: ['draft', 'paid', 'sent'], ordered: true, required: true },
    }),
    [".read wider anyone now may, where status == 'paid'"],
  ],
  [
    'the parent of can_read',
    withLines(allow('can_read(NAME)'), { filter: 'user_id == outer.owner_id' }),
    allow(OWN),
    allow(OWN, 'total == 0'),
    [
      '.read wider anyone now may, where total == 0',
      '_line.read wider a caller with no token now may, where exists(doc, owner_id == actor.id or total == 0)',
      '_line.read wider any signed-in caller now may, where exists(doc, owner_id == actor.id or total == 0) and not exists(doc, owner_id == actor.id)',
    ],
  ],
  [
    'a higher limit under accessing_from',
    { policies: 'open' },
    withLines(allow("accessing_from('NAME.lines')"), { sort: 'level', limit: 3 }),
    withLines(allow("accessing_from('NAME.lines')"), { sort: 'level', limit: 5 }),
    [
      '_line.read wider anyone now may, through doc.lines, where its place by level < 6 and not (its place by level < 4)',
    ],
  ],
  [
    'the same through all()',
    withLines(),
    allow('not exists(lines, level > 1 or user_id == 1)'),
    allow('all(lines, user_id != 1 and not (level >= 2))'),
    [],
  ],
  [
    'a looser exists()',
    withLines(),
    allow('exists(lines, user_id == actor.id and level == 2)'),
    allow('exists(lines, user_id == actor.id)'),
    [
      '.read wider any signed-in caller now may, where exists(lines, user_id == actor.id) and not exists(lines, user_id == actor.id and level == 2)',
    ],
  ],
  [
    'functions that it cannot relate',
    {},
    allow("contains(title, 'ab')"),
    allow("contains(title, 'a')"),
    [".read unknown anyone perhaps now may, where contains(title, 'a')"],
  ],
  [
    "a relationship's filter under a policy",
    allow('exists(lines)'),
    withLines({}, { filter: 'level > 1' }),
    withLines(),
    ['.read unknown anyone perhaps now may, where exists(lines)'],
  ],
  [
    'a field policy',
    allow(OWN),
    { field_policies: [{ fields: ['title', 'total'], authorize_if: "has_role('admin')" }] },
    {
      field_policies: [{ fields: ['title', 'total'], authorize_if: "has_role('admin', 'agent')" }],
    },
    ['.read wider agent now reads title and total where owner_id == actor.id'],
  ],
  [
    'private',
    { policies: 'open' },
    attributes({ pin: { type: 'string', private: true } }),
    attributes({ pin: 'string' }),
    ['.read wider anyone now reads pin'],
  ],
  [
    'a rename past a field policy',
    { policies: 'open' },
    { ...attributes({ pin: 'string' }), field_policies: [{ fields: ['pin'], authorize_if: OWN }] },
    attributes({ code: { type: 'string', renamed_from: 'pin' } }),
    [
      '.read wider a caller with no token now reads code',
      '.read wider any signed-in caller now reads code where owner_id != actor.id',
    ],
  ],
  [
    'a rename under a policy',
    {},
    { ...attributes({ by: 'integer' }), ...allow('by == actor.id') },
    {
      ...attributes({ author: { type: 'integer', renamed_from: 'by' } }),
      ...allow('author == actor.id'),
    },
    [],
  ],
  [
    'an unrestricted aggregate',
    { policies: 'open', ...withLines() },
    { aggregates: { size: { count: 'lines' } } },
    { aggregates: { size: { count: 'lines', authorize: false } } },
    ['.read wider anyone now reads size where its sources are hidden from them'],
  ],
  [
    'expose',
    allow(OWN),
    { expose: false },
    {},
    [
      '.read wider any signed-in caller now may, where owner_id == actor.id and (the call comes over the network)',
    ],
  ],
  [
    "a read's filter",
    { policies: 'open' },
    { actions: { read: { filter: "status == 'sent'" } } },
    {},
    [".read wider anyone now may, where status != 'sent'"],
  ],
  [
    'tenancy',
    { policies: 'open' },
    { multitenancy: { attribute: 'org' } },
    {},
    [
      '.read wider a caller with no token now may',
      '.read wider any signed-in caller now may, where org != actor.tenant',
    ],
  ],
  [
    'archive',
    { policies: 'open', actions: ['read', 'destroy'] },
    { archive: {} },
    {},
    [
      '.read wider anyone now may, where archived_at != null',
      '.destroy wider anyone now may, where archived_at != null',
      '.destroy unknown the deletion for good is new',
    ],
  ],
  [
    'accept',
    allow(OWN),
    update(),
    update({ accept: ['title', 'owner_id'] }),
    ['.update wider any signed-in caller now sets owner_id where owner_id == actor.id'],
  ],
  [
    'accept under a guard',
    {
      policies: [
        { authorize_if: 'true' },
        { forbid_if: "changing(owner_id) and not has_role('admin')" },
      ],
    },
    update(),
    update({ accept: ['title', 'owner_id'] }),
    ['.update wider admin now sets owner_id'],
  ],
  [
    'a validation',
    { policies: 'open' },
    update({ validations: [{ check: "status == 'draft'" }] }),
    update(),
    [".update wider anyone now passes the validations where status != 'draft'"],
  ],
  [
    'a set from an argument',
    { policies: 'open' },
    update(),
    update({ arguments: { to: 'integer' }, changes: [{ set: { owner_id: '=arg.to' } }] }),
    ['.update unknown what it sets owner_id to is new'],
  ],
  [
    'a nested write',
    {
      policies: 'open',
      ...withLines({
        actions: ['read', 'create', 'update'],
        ...allow("accessing_from('NAME.lines')"),
      }),
    },
    update(),
    update({ changes: [{ manage: 'lines', mode: 'create' }] }),
    [
      '.update wider anyone now creates lines',
      '_line.create wider anyone now may, through doc.lines',
    ],
  ],
  [
    'a parent of children',
    withLines(allow("accessing_from('NAME.lines')")),
    allow(OWN),
    allow(OWN, "has_role('agent')"),
    [
      '.read wider agent now may, where owner_id != actor.id',
      '_line.read wider agent now may, through doc.lines, where doc.owner_id != actor.id',
    ],
  ],
  [
    'a join record',
    {
      policies: 'open',
      relationships: { peers: { many_to_many: 'NAME_tag', through: 'NAME_line' } },
      beside: [
        child({
          relationships: { NAME: { belongs_to: 'NAME' }, NAME_tag: { belongs_to: 'NAME_tag' } },
          actions: ['create'],
          ...allow("accessing_from('NAME.peers')"),
        }),
        child({ name: 'NAME_tag', relationships: {} }),
      ],
    },
    update(),
    update({ changes: [{ manage: 'peers' }] }),
    [
      '.update wider anyone now relates peers',
      '_line.create wider anyone now may, through doc.peers',
    ],
  ],
  [
    'a cascade',
    { policies: 'open', actions: ['read', 'destroy'] },
    withLines(),
    withLines({ relationships: { NAME: { belongs_to: 'NAME', on_delete: 'cascade' } } }),
    ['.destroy unknown the cascade of doc_line.doc is new'],
  ],
  [
    'code that changed',
    {},
    { policies: [{ access_type: 'runtime', authorize_if: { run: './changed.js' } }] },
    { policies: [{ access_type: 'runtime', authorize_if: { run: './changed.js' } }] },
    [".read unknown anyone perhaps now may, where run('./changed.js')"],
  ],
  [
    'code that did not',
    {},
    { policies: [{ access_type: 'runtime', authorize_if: { run: './same.js' } }] },
    {
      policies: [
        { forbid_if: 'false' },
        { access_type: 'runtime', authorize_if: { run: './same.js' } },
      ],
    },
    [],
  ],
  [
    'a value of the environment',
    {},
    allow('false'),
    allow("title in [env('ASHLAR_TEST_UNSET', 'secret')]"),
    [".read wider anyone now may, where title == env('ASHLAR_TEST_UNSET')"],
  ],
  [
    "a reactor's policy",
    {},
    reactor(),
    reactor(allow("has_role('agent', 'temp')")),
    [
      '_flow.start wider temp now may',
      '_flow.read wider temp now may, for own run',
      '_flow.cancel wider temp now may, for own run',
    ],
  ],
  [
    'as: system',
    {},
    reactor(),
    reactor({}, { as: 'system' }),
    ['_flow wider find will now run as the system'],
  ],
  [
    'a step that changed',
    {},
    reactor({ as: 'system' }),
    reactor({ as: 'system' }, { include: [], load: [] }),
    ['_flow unknown the step find differs'],
  ],
];

const API = [
  ['a removed attribute', {}, attributes({ composer: 'string' }), {}, ['.composer breaks removed']],
  [
    'a new attribute',
    { actions: ['read', 'create'] },
    {},
    attributes({ a: 'string', b: { type: 'string', required: true } }),
    ['.a adds added', '.b adds added', '.create adds now takes a', '.create breaks now requires b'],
  ],
  [
    'another type',
    {},
    attributes({ size: 'integer' }),
    attributes({ size: 'string' }),
    ['.size breaks was integer, and is now string'],
  ],
  [
    'enum values',
    update({ accept: ['status'] }),
    {},
    attributes({ status: { ...ATTRIBUTES.status, values: ['draft', 'paid'] } }),
    [
      '.status breaks no longer has the value sent',
      '.status adds now has the value paid',
      '.update breaks now refuses some values of status that it took',
    ],
  ],
  [
    'a tighter constraint',
    update(),
    {},
    attributes({ title: { type: 'string', min_length: 3 } }),
    ['.update breaks now refuses some values of title that it took'],
  ],
  [
    'a looser constraint',
    update(),
    attributes({ title: { type: 'string', max_length: 9 } }),
    {},
    [],
  ],
  ['a hidden action', {}, update(), update({ expose: false }), ['.update breaks removed']],
  [
    'another plural',
    {},
    { plural: 'olds' },
    { plural: 'news' },
    [' breaks moved from /olds to /news'],
  ],
  ['a private attribute', {}, attributes({ pin: { type: 'string', private: true } }), {}, []],
  [
    "a reactor's input",
    {},
    reactor(),
    reactor({ inputs: { id: { type: 'uuid', required: true } } }),
    ['_flow breaks now requires id'],
  ],
];

const STORAGE = [
  [
    'convert',
    {},
    attributes({ amount: 'decimal' }),
    attributes({
      cents: { type: 'integer', renamed_from: 'amount', convert: '=integer(old.amount * 100)' },
    }),
    ['.cents converts from amount by integer(old.amount * 100); old processes must reload'],
  ],
  [
    'a backfill',
    {},
    {},
    attributes({ label: { type: 'string', backfill: '=upper(title)' } }),
    ['.label adds a new column; stored records get upper(title)'],
  ],
  [
    'a removed attribute',
    {},
    attributes({ composer: 'string' }),
    {},
    ['.composer retires its values stay until they are pruned'],
  ],
  [
    'renamed values',
    {},
    {},
    attributes({
      status: { ...ATTRIBUTES.status, values: ['draft', 'out'], renamed_values: { out: 'sent' } },
    }),
    ['.status converts sent becomes out; old processes must reload'],
  ],
  [
    'an index',
    {},
    {},
    attributes({ title: { type: 'string', unique: true } }),
    [' adds a unique index on title'],
  ],
  [
    'tenancy',
    {},
    {},
    { multitenancy: { attribute: 'org' } },
    [' adds an index on org', ' adds tenancy by org; old processes must reload'],
  ],
  ['a new resource', {}, {}, { beside: [child()] }, ['_line adds a new table']],
];

const CASES = Object.entries({ access: ACCESS, api: API, storage: STORAGE }).flatMap(
  ([area, cases]) =>
    cases.map(([title, shared, before, after, expected], index) => {
      const name = `${area}_${String(index).padStart(2, '0')}_doc`;
      return { area, title, name, shared, before, after, expected };
    }),
);

function appOf(side) {
  const manifests = CASES.flatMap((each) => {
    const { beside = [], ...keys } = { ...each.shared, ...each[side] };
    const resource = {
      kind: 'resource',
      name: 'NAME',
      attributes: ATTRIBUTES,
      actions: ['read'],
      ...keys,
    };
    return [resource, ...beside].map((manifest) =>
      JSON.stringify(manifest).replaceAll('NAME', each.name),
    );
  });
  return {
    'app.yaml': [JSON.stringify(APP), ...manifests].join('\n---\n'),
    'same.js': 'export default (records) => records.map(() => true);',
    'changed.js': `export default (records) => records.map(() => ${side === 'after'});`,
  };
}

describe('ashlar diff', () => {
  let differences;
  before(async () => (differences = await diffOf(appOf('before'), appOf('after'))));

  for (const { area, title, name, expected } of CASES) {
    it(`${area}: ${title}`, () => {
      const lines = differences
        .filter((each) => each.area === area && each.subject.startsWith(name))
        .map(({ subject, effect, message }) => `${subject.slice(name.length)} ${effect} ${message}`)
        .map((line) => line.replaceAll(name, 'doc'));
      assert.deepEqual(lines, expected);
    });
  }

  it('finds nothing between an app and itself', async () => {
    assert.deepEqual(await diffOf(appOf('after'), appOf('after')), []);
  });

  it('cannot tell what a change of the actor or its tokens does', async () => {
    const changed = {
      ...APP,
      actor: { ...APP.actor, id: { type: 'integer', claim: 'uid' } },
      auth: { issuer: 'me' },
    };
    const message = 'the source of actor.id is new; the check of tokens differs';
    assert.deepEqual(await diffOf({ 'app.json': APP }, { 'app.json': changed }), [
      { area: 'access', subject: 'app', effect: 'unknown', message },
    ]);
  });
});
