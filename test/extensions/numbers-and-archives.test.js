import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openInside } from '../support/inside.js';
import { column, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: app
name: tracker
actor: { tenant: string }
---
kind: fragment
name: plain
multitenancy: { attribute: org, global: true }
attributes: { id: { type: integer, primary_key: true, generated: true }, org: string }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: project
use: plain
archive: { cascade: [tickets] }
attributes: { number: { type: integer, sequence: true } }
relationships: { tickets: { has_many: ticket } }
actions:
  all: { type: read, archived: true }
  restore: { type: update, read: all, changes: [{ set: { archived_at: null } }] }
  plan: { type: create, changes: [{ manage: tickets, mode: create }] }
---
kind: resource
name: ticket
use: plain
archive: { cascade: [subtasks], except: [purge] }
history: true
attributes:
  number: { type: integer, required: true, sequence: [project_id] }
  title: string
  slug: string
  label: { type: string, writable: false }
relationships:
  project: { belongs_to: project }
  parent: { belongs_to: ticket, on_delete: nullify }
  subtasks: { has_many: ticket }
identities:
  title: [title]
  live_slug: { keys: [slug], where: archived_at == null, message: That slug is in use. }
changes: [{ on: create, set: { label: "=concat('#', string(number))" } }]
validations: [{ check: "title != 'bad'" }]
actions:
  purge: { type: destroy }
  put: { type: create, accept: [title, project_id], upsert: title }
  file: { type: create, arguments: { under: integer }, changes: [{ set: { project_id: =arg.under } }] }
---
kind: resource
name: cart
use: plain
attributes:
  user_id: integer
  status: { type: enum, values: [open, held, paid, "it's ?"] }
  rank: integer
relationships: { project: { belongs_to: project, on_delete: nullify } }
identities:
  one_open: { keys: [user_id], where: "status in ['open', \\"it's ?\\"] or (rank > 5 and status != 'paid')" }
  one_loose: { keys: [rank], where: project_id == null }
`;

describeOnEachDatabase('sequences, partial identities and archived children', (database) => {
  let app, importFrom, projects, tickets;
  let tenant = 0;
  const numbersIn = (id) =>
    column(tickets, 'number', { filter: `project_id == ${id}`, sort: 'number' });

  before(async () => ({ app, importFrom } = await openInside(database, tempFolder(MANIFESTS))));

  beforeEach(() => {
    const session = app.as({ tenant: `t${++tenant}` });
    [projects, tickets] = [session.resource('project'), session.resource('ticket')];
  });

  it('numbers each series from 1, before the changes run, and never uses a number again', async () => {
    const [one, two] = [
      await projects.create({ tickets: [{}, {}] }, { action: 'plan' }),
      await projects.create({}),
    ];
    assert.deepEqual([one.number, two.number], [1, 2]);
    const third = await tickets.create({ project_id: one.id });
    assert.equal(third.label, '#3');
    await tickets.destroy(third.id, { action: 'purge' });
    await tickets.createMany([one, two, one].map(({ id }) => ({ project_id: id })));
    assert.deepEqual([await numbersIn(one.id), await numbersIn(two.id)], [[1, 2, 4, 5], [1]]);
    await refused(tickets.create({ number: 9 }), 'no_such_input');
  });

  it('leaves no gap under races, failures, dry runs and upserts', async () => {
    const { id } = await projects.create({});
    const create = (title, options) => tickets.create({ project_id: id, title }, options);
    await Promise.allSettled(times(12, (n) => create(n % 3 === 0 ? 'bad' : `t${n}`)));
    await tickets.validate({ project_id: id });
    await tickets.createMany(
      ['t1', 'new', 't2', 'newer'].map((title) => ({ project_id: id, title })),
      { action: 'put' },
    );
    await tickets.createMany(
      ['a', 'bad', 'b'].map((title) => ({ project_id: id, title })),
      { onFailure() {} },
    );
    assert.deepEqual(
      await numbersIn(id),
      times(12, (n) => n + 1),
    );
  });

  it('follows a record into the series that a change or an update puts it in', async () => {
    const [one, two] = [await projects.create({}), await projects.create({})];
    await tickets.create({ project_id: two.id });
    const filed = await tickets.create({ under: one.id }, { action: 'file' });
    assert.deepEqual([filed.number, (await tickets.create({})).number], [1, 1]);
    assert.equal((await tickets.update(filed.id, { title: 'same' })).number, 1);
    assert.equal((await tickets.update(filed.id, { project_id: two.id })).number, 2);
  });

  it('goes on after an import, which may bring numbers or leave them out', async () => {
    const { id, org } = await projects.create({});
    await tickets.create({ project_id: id });
    const rows = [{}, { number: 40 }, { project_id: -1 }, {}].map((row) => ({
      org,
      project_id: id,
      ...row,
    }));
    await importFrom(tempFolder({ 'ticket.json': rows }), { skipInvalid: true });
    await tickets.create({ project_id: id });
    const numbers = await numbersIn(id);
    assert.deepEqual(
      [numbers.length, numbers.includes(40), numbers.at(-1) - numbers.at(-2)],
      [5, true, 1],
    );
  });

  it('keeps values unique among the records that pass "where"', async () => {
    const carts = app.as({ tenant: 'carts' }).resource('cart');
    const first = await carts.create({ user_id: 1, status: 'open' });
    await carts.createMany([
      { user_id: 1, status: 'paid', rank: 9 },
      { user_id: 1, status: 'held' },
      { user_id: 1 },
    ]);
    for (const input of [{ status: 'open' }, { status: "it's ?" }, { rank: 6 }]) {
      assert.equal(
        (await refused(carts.create({ user_id: 1, ...input }), 'not_unique')).errors[0].field,
        'user_id',
      );
    }
    await app.as({ tenant: 'other' }).resource('cart').create({ user_id: 1, status: 'open' });
    await carts.update(first.id, { status: 'paid' });
    await carts.create({ user_id: 1, status: 'open' });
    await refused(carts.get({ user_id: 1 }), 'invalid_query');
  });

  it('archives children with their parent, and restores only those', async () => {
    const { id } = await projects.create({});
    const [earlier, child] = [
      await tickets.create({ project_id: id }),
      await tickets.create({ project_id: id, slug: 's' }),
    ];
    let leaf = child;
    for (let depth = 0; depth < 34; depth++) leaf = await tickets.create({ parent_id: leaf.id });
    // These are reached both through their project and through their parent.
    await tickets.createMany(
      [child, leaf].map((parent) => ({ project_id: id, parent_id: parent.id })),
    );
    await tickets.destroy(earlier.id);
    await projects.destroy(id);
    assert.deepEqual(await column(tickets, 'id'), []);

    const rival = await tickets.create({ slug: 's' });
    const restore = () => projects.update(id, {}, { action: 'restore' });
    assert.equal((await refused(restore(), 'not_unique')).message, 'That slug is in use.');
    await tickets.destroy(rival.id);
    await restore();
    const ids = await column(tickets, 'id');
    assert.deepEqual([ids.length, ids.includes(earlier.id)], [37, false]);
    const { versions } = await app.system.resource('ticket').get(leaf.id, { include: 'versions' });
    assert.deepEqual(
      versions.map((each) => `${each.action} ${each.action_type}`),
      ['cascade update', 'cascade destroy', 'create create'],
    );
  });

  it('migrates a filled table', async () => {
    const url = await database.create();
    let open;
    async function release(attributes, identities = '{}') {
      await open?.close();
      const manifest = `kind: resource\nname: note\nattributes: { id: { type: integer, primary_key: true }, topic: string, ${attributes} }\nidentities: ${identities}\nactions: [read, create, update]\npolicies: open`;
      return (open = await openApp(database, manifest, { database: url })).system.resource('note');
    }
    let notes = await release('state: string');
    await notes.createMany(
      [
        ['a', 'on'],
        ['a', 'off'],
        ['b', 'on'],
        ['a', 'off'],
      ].map(([topic, state], id) => ({ id, topic, state })),
    );
    await assert.rejects(
      release('state: string', `{ one: { keys: [topic], where: "state != 'on'" } }`),
      /2 records would collide/,
    );
    notes = await release(
      'state: string, n: { type: integer, sequence: [topic] }',
      `{ one: { keys: [topic], where: "state == 'on'" } }`,
    );
    assert.deepEqual(await column(notes, 'n', { sort: 'id' }), [1, 2, 1, 3]);
    await refused(notes.create({ id: 9, topic: 'a', state: 'on' }), 'not_unique');

    const renamed =
      'mode: { type: string, max_length: 20, renamed_from: state }, rank: { type: integer, sequence: [topic], renamed_from: n }';
    notes = await release(renamed, `{ one: { keys: [topic], where: "mode == 'on'" } }`);
    await refused(notes.create({ id: 9, topic: 'a', mode: 'on' }), 'not_unique');
    await release(renamed.replace('20', '30'), `{ one: { keys: [topic], where: "mode == 'on'" } }`);
    notes = await release(renamed.replace('20', '30'));
    assert.equal((await notes.create({ id: 9, topic: 'a', mode: 'on' })).rank, 4);
  });
});

describe('mistakes with sequences, partial identities and archived children', () => {
  const memory = { create: () => 'memory' };
  const cases = {
    'attributes: { n: { type: string, sequence: true } }':
      /a sequence gives integers, but n is string/,
    'attributes: { n: { type: integer, sequence: [nope] } }': /has no attribute "nope"/,
    'source: memory\nattributes: { n: { type: integer, sequence: true } }':
      /"sequence" needs Ashlar's own tables/,
    'attributes: { a: string }\nidentities: { x: { keys: [a], where: length(a) > 2 } }':
      /cannot be part of an index/,
    'attributes: { a: string }\nidentities: { x: { keys: [a], where: a != null } }\nactions: { put: { type: create, upsert: x } }':
      /x has a "where", so it identifies no record/,
    'archive: { cascade: [nope] }': /has no has_many or has_one "nope"/,
  };
  for (const [text, expected] of Object.entries(cases)) {
    it(text.replaceAll('\n', ' '), () =>
      assert.rejects(
        openApp(memory, `kind: resource\nname: thing\nexpose: false\n${text}`),
        expected,
      ),
    );
  }
});
