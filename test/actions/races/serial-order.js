// Makes up small apps and writes, runs the writes at once, and looks for an order that explains them.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, isDeepStrictEqual } from 'node:util';
import { openFolder } from '../../support/apps.js';
import { diceFor } from '../../support/dice.js';
import { tempFolder } from '../../support/folders.js';

const RESOURCES = ['org', 'member', 'project', 'task'];
/** Each round has its own records, with ids from a multiple of this. */
const IDS_PER_ROUND = 100;
const PAUSE_SECONDS = 0.015;

const IS_MEMBER = 'exists(project.org.members, user_id == actor.id)';
const TASK_POLICIES = [
  'true',
  'project.owner_id == actor.id',
  'project.open',
  'project.org.open',
  IS_MEMBER,
  `project.owner_id == actor.id or exists(project.org.members, admin and user_id == actor.id)`,
  `${IS_MEMBER} and not exists(project.org.members, admin and user_id != actor.id)`,
  'exists(project.org.members, user_id == actor.id and org.open)',
];
const TASK_CHECKS = [
  'project.size < 3',
  'project.hours + hours <= 7',
  'project.open',
  'count(project.org.projects.tasks) < 4',
  'exists(project.tasks, not done)',
];
const PROJECT_CHECKS = [
  'not exists(tasks)',
  'all(tasks, done)',
  'hours < 4',
  'exists(org.projects, open and size > 0)',
];
const MEMBER_CHECKS = [
  'count(org.members) > 1',
  'exists(org.members, admin)',
  'not exists(org.projects.tasks, hours > 3)',
];
const TASK_FILTERS = ['project.open', 'not project.open', 'project.size > 1', 'not done'];
const PROJECT_FILTERS = ['not exists(tasks)', 'hours < 4', 'org.open and size < 2'];

function inventModel(dice) {
  const hasTenants = dice.chance(0.3);
  const checks = (pool) => dice.some(1, 2, pool).map((check) => ({ check }));
  const guarded = (condition) => [
    { authorize_if: dice.chance(0.5) ? `action_type('read') or (${condition})` : condition },
  ];
  const resource = (name, attributes, more) => ({
    kind: 'resource',
    name,
    table: `${name}s`,
    attributes: {
      id: { type: 'integer', primary_key: true },
      ...attributes,
      ...(hasTenants && { tenant: { type: 'string', required: true } }),
    },
    ...(hasTenants && { multitenancy: { attribute: 'tenant' } }),
    policies: 'open',
    ...more,
    actions: {
      read: { primary: true },
      everything: { type: 'read', ...(more.archive && { archived: true }) },
      seed: { type: 'create', accept: 'all' },
      ...more.actions,
    },
  });
  const primary = (more) => ({ primary: true, ...more });
  return [
    { kind: 'app', name: 'races', actor: { id: 'integer', tenant: 'string' } },
    resource(
      'org',
      { open: 'boolean' },
      {
        relationships: { members: { has_many: 'member' }, projects: { has_many: 'project' } },
        actions: {
          update: primary({ validations: [{ check: 'open or count(projects.tasks) < 4' }] }),
        },
      },
    ),
    resource(
      'member',
      { user_id: 'integer', admin: 'boolean' },
      {
        archive: dice.chance(0.3),
        relationships: { org: { belongs_to: 'org', required: true } },
        actions: {
          create: primary({ validations: [{ check: 'count(org.members) < 3' }] }),
          update: primary({ validations: checks(MEMBER_CHECKS) }),
          destroy: primary({ validations: checks(MEMBER_CHECKS) }),
        },
        policies: guarded('exists(org.members, user_id == actor.id)'),
      },
    ),
    resource(
      'project',
      { owner_id: 'integer', open: 'boolean', total: 'integer' },
      {
        archive: dice.chance(0.4),
        relationships: { org: { belongs_to: 'org', required: true }, tasks: { has_many: 'task' } },
        aggregates: { size: { count: 'tasks' }, hours: { sum: 'tasks.hours' } },
        actions: {
          update: primary({}),
          with_room: { type: 'read', filter: 'count(tasks) < 3' },
          add: {
            type: 'update',
            read: 'with_room',
            changes: [{ manage: 'tasks', mode: 'create' }],
          },
          close: { type: 'update', changes: [{ set: { total: '=hours', open: false } }] },
          destroy: primary({ validations: checks(PROJECT_CHECKS) }),
          purge: { type: 'destroy' },
        },
      },
    ),
    resource(
      'task',
      { hours: 'integer', done: { type: 'boolean', default: false }, seen: 'integer' },
      {
        archive: dice.chance(0.2),
        relationships: {
          project: {
            belongs_to: 'project',
            required: true,
            on_delete: dice.pick(['cascade', 'restrict']),
          },
        },
        actions: {
          create: primary({
            validations: dice.chance(0.8) ? checks(TASK_CHECKS) : [],
            changes: dice.chance(0.4) ? [{ set: { seen: '=project.hours' } }] : [],
          }),
          put: {
            type: 'create',
            upsert: 'primary_key',
            accept: 'all',
            validations: checks(TASK_CHECKS),
          },
          update: primary({ validations: dice.chance(0.6) ? checks(TASK_CHECKS) : [] }),
          destroy: primary({}),
        },
        policies: guarded(dice.pick(TASK_POLICIES)),
      },
    ),
  ];
}

function inventRecords(dice) {
  return {
    org: [{ id: 1, open: dice.chance(0.9) }],
    member: [1, 2].map((id) => ({ id, org_id: 1, user_id: id, admin: dice.chance(0.6) })),
    project: [1, 2].map((id) => ({
      id,
      org_id: 1,
      owner_id: dice.pick([1, 1, 2]),
      open: dice.chance(0.85),
    })),
    task: [1, 2, 3]
      .slice(0, dice.between(1, 3))
      .map((id) => ({ id, project_id: dice.pick([1, 1, 2]), hours: dice.between(1, 2) })),
  };
}

/** `newId` is for the record that it may create. */
function inventWrite(dice, newId, mayBeBulk) {
  const project = () => dice.pick([1, 1, 2]);
  const task = (id = newId) => ({ id, project_id: project(), hours: dice.between(1, 4) });
  const single = [
    () => ['task', 'create', task()],
    () => ['task', 'create', task()],
    () => ['task', 'create', task(dice.pick([1, 50])), { action: 'put' }],
    () => ['task', 'createMany', [task(), task(newId + 1)]],
    () => ['task', 'update', dice.between(1, 2), { hours: dice.between(3, 5) }],
    () => ['task', 'update', dice.between(1, 2), { project_id: dice.between(1, 2) }],
    () => ['task', 'update', dice.between(1, 2), { done: true }],
    () => ['task', 'destroy', dice.between(1, 2)],
    () => [
      'project',
      'update',
      project(),
      { owner_id: dice.between(1, 2), open: dice.chance(0.5) },
    ],
    () => ['project', 'update', project(), {}, { action: 'close' }],
    () => ['project', 'update', project(), { tasks: [{ id: newId, hours: 2 }] }, { action: 'add' }],
    () => ['project', 'destroy', dice.between(1, 2)],
    () => ['member', 'create', { id: newId, org_id: 1, user_id: 3, admin: dice.chance(0.5) }],
    () => ['member', 'update', dice.between(1, 2), { admin: dice.chance(0.3) }],
    () => ['member', 'destroy', dice.between(1, 2)],
    () => ['org', 'update', 1, { open: false }],
  ];
  const bulk = [
    () => ['task', 'updateMany', { filter: dice.pick(TASK_FILTERS) }, { hours: 3, done: true }],
    () => ['task', 'destroyMany', { filter: dice.pick(TASK_FILTERS) }],
    () => ['project', 'destroyMany', { filter: dice.pick(PROJECT_FILTERS) }, { action: 'purge' }],
  ];
  const [resource, method, ...args] = dice.either(...single, ...(mayBeBulk ? bulk : []));
  return { actor: dice.pick([1, 1, 2]), resource, method, args, delay: dice.between(0, 8) };
}

function inventRound(dice) {
  // The filter of a bulk write locks only the records that it picks, so a round has at most one.
  const writes = dice.several(2, 4, (index) => inventWrite(dice, 10 + 2 * index, index === 0));
  return { records: inventRecords(dice), writes };
}

const ID_KEYS = ['id', 'org_id', 'project_id'];

/** The same value with its ids moved, and its filter held to the ids of one round. */
function shifted(value, offset) {
  if (Array.isArray(value)) return value.map((item) => shifted(item, offset));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => {
      if (key === 'filter') return [key, `${roundFilter(offset)} and (${inner})`];
      return [key, ID_KEYS.includes(key) ? inner + offset : shifted(inner, offset)];
    }),
  );
}

function roundFilter(offset) {
  return `id > ${offset} and id < ${offset + IDS_PER_ROUND}`;
}

function systemOf(app) {
  return app.asSystem({ tenant: 'acme' });
}

async function storeRecords(app, records, offset) {
  for (const name of RESOURCES) {
    const rows = shifted(records[name], offset);
    await systemOf(app).resource(name).createMany(rows, { action: 'seed' });
  }
}

async function readRecords(app, offset) {
  const stored = {};
  for (const name of RESOURCES) {
    const options = { action: 'everything', filter: roundFilter(offset), sort: 'id' };
    const { records } = await systemOf(app).resource(name).read(options);
    const timeless = records.map((record) => ({ ...record, archived_at: !!record.archived_at }));
    stored[name] = shifted(timeless, -offset);
  }
  return stored;
}

function answerTo(app, { actor, resource, method, args }, offset) {
  const moved = args.map((arg) => (typeof arg === 'number' ? arg + offset : shifted(arg, offset)));
  const records = app.as({ id: actor, tenant: 'acme' }).resource(resource);
  return records[method](...moved).then(
    (result) => result?.count ?? 'ok',
    (error) => error.code ?? Promise.reject(error),
  );
}

/** Makes every write sleep in the database, after all its reading and before it takes effect. */
async function pauseBeforeWrites(database, url) {
  const tables = RESOURCES.map((name) => `${name}s`);
  if (database.name === 'postgres') {
    const triggers = tables.map(
      (table) =>
        `create trigger pause before insert or update or delete on ${table} execute function pause()`,
    );
    const body = `begin perform pg_sleep(${PAUSE_SECONDS}); return null; end`;
    const pause = `create function pause() returns trigger language plpgsql as $$ ${body} $$`;
    await database.query(url, [pause, ...triggers].join('; '));
  }
  if (database.name !== 'mariadb') return;
  for (const table of tables) {
    for (const event of ['insert', 'update', 'delete']) {
      const trigger = `pause_${table}_${event} before ${event} on ${table} for each row`;
      await database.query(url, `create trigger ${trigger} set @pause = sleep(${PAUSE_SECONDS})`);
    }
  }
}

function* ordersOf(items) {
  if (items.length === 0) yield [];
  for (const item of items) {
    for (const rest of ordersOf(items.filter((other) => other !== item))) yield [item, ...rest];
  }
}

/** Tries each order, one write after the other, on records of its own in the reference app. */
async function hasSerialOrder(reference, { records, writes }, outcome) {
  for (const order of ordersOf([...writes.keys()])) {
    const offset = (reference.offset += IDS_PER_ROUND);
    await storeRecords(reference.app, records, offset);
    let agrees = true;
    for (const index of order) {
      agrees &&= (await answerTo(reference.app, writes[index], offset)) === outcome.answers[index];
    }
    if (agrees && isDeepStrictEqual(await readRecords(reference.app, offset), outcome.stored)) {
      return true;
    }
  }
  return false;
}

/** Asserts, for one made-up app, that each round of writes went as it could have one at a time. */
export async function compareWithSerialOrders(database, { seed, rounds: count }) {
  const dice = diceFor(seed);
  const model = inventModel(dice);
  const folder = tempFolder(model.map((manifest) => JSON.stringify(manifest)).join('\n---\n'));
  const url = await database.create();
  const replicas = [];
  for (const index of [0, 1]) {
    replicas[index] = await openFolder(database, folder, { database: url, pool: 3 });
  }
  const reference = { app: await openFolder(database, folder, { database: 'memory' }), offset: 0 };
  const rounds = Array.from({ length: count }, () => inventRound(dice));
  for (const [index, { records }] of rounds.entries()) {
    await storeRecords(replicas[0], records, index * IDS_PER_ROUND);
  }
  await pauseBeforeWrites(database, url);

  for (const [index, round] of rounds.entries()) {
    const offset = index * IDS_PER_ROUND;
    const answers = await Promise.all(
      round.writes.map(async (write, place) => {
        // SQLite has no pause, so there the writes start together, to alternate at each statement.
        if (database.name !== 'sqlite') await sleep(write.delay);
        return answerTo(replicas[place % 2], write, offset);
      }),
    );
    const outcome = { answers, stored: await readRecords(replicas[0], offset) };
    if (await hasSerialOrder(reference, round, outcome)) continue;
    const details = inspect({ ...round, ...outcome }, { depth: null, breakLength: 160 });
    assert.fail(`No order explains round ${index}:\n${details}\n${JSON.stringify(model)}`);
  }
}
