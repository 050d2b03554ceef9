import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { faultsOf } from '../support/outcomes.js';

const APP = `
kind: app
name: nested
actor: { id: integer, roles: { type: array, items: string } }
---
`;

const MOVES = `${APP}
kind: resource
name: org
attributes: { owner_id: integer }
relationships: { projects: { has_many: project } }
actions:
  read:
  create:
  update: { accept: [], changes: [{ manage: projects, on_match: update }] }
policies: [{ authorize_if: owner_id == actor.id }]
---
kind: resource
name: project
archive: true
attributes: { owner_id: integer }
relationships:
  org: { belongs_to: org }
  tasks: { has_many: task }
  cards: { has_many: card }
  chair: { has_one: chair, sort: id }
actions:
  read:
  destroy:
  create: { changes: [{ manage: tasks }] }
  update:
    accept: []
    changes: [{ manage: tasks }, { manage: cards }, { manage: chair, mode: replace }]
policies:
  - authorize_if: action_type('read') or owner_id == actor.id or accessing_from('org.projects')
---
kind: fragment
name: item
attributes: { title: string, veiled: boolean }
relationships: { project: { belongs_to: project } }
policies: open
field_policies: [{ fields: [project], forbid_if: veiled }]
---
{ kind: resource, name: task, use: item, actions: { read: , create: , update: { accept: [title] } } }
---
{ kind: resource, name: chair, use: item, actions: { read: , create: , update: { accept: [title] } } }
---
{ kind: resource, name: card, use: item, actions: [read, create, update] }
`;

describeOnEachDatabase('taking a child from another parent', (database) => {
  let app, projects, mine, theirs;
  const create = async (name, input) => (await app.system.resource(name).create(input)).id;
  const parentOf = async (name, id) => (await app.system.resource(name).get(id)).project_id;
  before(async () => {
    app = await openApp(database, MOVES);
    projects = app.as({ id: 1 }).resource('project');
    [mine, theirs] = [await create('project', { owner_id: 1 }), await create('project', {})];
  });

  it('is refused to a caller who may only edit the child', async () => {
    const task = await create('task', { project_id: theirs });
    const error = await refused(projects.update(mine, { tasks: [task] }), 'forbidden');
    assert.deepEqual(faultsOf(error), ['tasks/0 forbidden']);
    await refused(projects.create({ owner_id: 1, tasks: [task] }), 'forbidden');
    await refused(projects.validate({ tasks: [task] }, { id: mine }), 'forbidden');
    await refused(projects.updateMany({ filter: 'owner_id == 1' }, { tasks: [task] }), 'forbidden');
    assert.equal(await projects.can('update', { id: mine, input: { tasks: [task] } }), false);
    const client = (await serve(app)).as({ id: 1 });
    const linkage = { data: [{ type: 'tasks', id: task }] };
    const path = `/api/projects/${mine}/relationships/tasks`;
    await refusedWith(client.post(path, linkage), 403, 'forbidden');
    assert.equal(await parentOf('task', task), theirs);
  });

  it('is refused through a has_one, and from an archived parent', async () => {
    const chair = await create('chair', { project_id: theirs });
    await refused(projects.update(mine, { chair }), 'forbidden');
    const archived = await create('project', { owner_id: 1 });
    const task = await create('task', { project_id: archived });
    await projects.destroy(archived);
    await refused(projects.update(mine, { tasks: [task] }), 'forbidden');
  });

  it('is allowed from a parent that the caller may update, or from none', async () => {
    const other = await create('project', { owner_id: 1 });
    const tasks = [await create('task', { project_id: other }), await create('task', {})];
    assert.equal(await projects.can('update', { id: mine, input: { tasks } }), true);
    await projects.update(mine, { tasks });
    for (const task of tasks) assert.equal(await parentOf('task', task), mine);
  });

  it("is allowed where the child's update accepts the link, and to the system", async () => {
    const card = await create('card', { project_id: theirs });
    await projects.update(mine, { cards: [card] });
    const task = await create('task', { project_id: theirs });
    await app.system.resource('project').update(mine, { tasks: [task] });
    assert.deepEqual([await parentOf('card', card), await parentOf('task', task)], [mine, mine]);
  });

  it('is allowed between parents that the same record vouches for, and no others', async () => {
    const [org, foreign] = [await create('org', { owner_id: 1 }), await create('org', {})];
    const id = await create('project', { org_id: org });
    const take = async (org_id) => {
      const task = await create('task', { project_id: await create('project', { org_id }) });
      const orgs = app.as({ id: 1 }).resource('org');
      await orgs.update(org, { projects: [{ id, tasks: [task] }] });
      return parentOf('task', task);
    };
    assert.equal(await take(org), id);
    await refused(take(foreign), 'forbidden');
  });

  it('tells nothing of a hidden link', async () => {
    const errors = [];
    for (const project_id of [null, mine, theirs]) {
      const task = await create('task', { project_id, veiled: true });
      errors.push((await refused(projects.update(mine, { tasks: [task] }), 'forbidden')).errors);
    }
    assert.deepEqual(errors.slice(1), [errors[0], errors[0]]);
  });
});

const ON_PARENT = {
  led: 'new.team.lead_id == actor.id',
  bare: `(action('create') and team.lead_id == actor.id) or team.lead_id == new.author_id`,
  joined: 'exists(new.team.members, user_id == actor.id)',
  computed: 'new.lead_id == actor.id',
};

const PARENTS = `${APP}
kind: resource
name: team
attributes: { code: { type: string, unique: true }, name: string, lead_id: integer }
relationships: { members: { has_many: member } }
actions:
  read:
  create: { upsert: code, changes: [{ manage: members, mode: create }] }
  update: { changes: [{ manage: members, mode: create }] }
policies: open
---
kind: resource
name: member
attributes: { user_id: integer }
relationships: { team: { belongs_to: team } }
actions: [read, create]
policies: open
---
kind: fragment
name: report
attributes: { author_id: { type: integer, writable: false } }
relationships: { team: { belongs_to: team } }
calculations: { lead_id: team.lead_id }
changes:
  - { manage: team, on_match: update, on_no_match: create }
  - set: { author_id: =actor.id }
actions: [read, create, update]
${Object.entries(ON_PARENT)
  .map(([name, condition]) => {
    const policy = `{ authorize_if: "action('read') or ${condition}" }`;
    return `---\n{ kind: resource, name: ${name}, use: report, policies: [${policy}] }`;
  })
  .join('\n')}
`;

describeOnEachDatabase('a policy that reads a parent which the request changes', (database) => {
  let app, teams;
  before(async () => {
    app = await openApp(database, PARENTS);
    teams = app.system.resource('team');
  });
  const ledBy = (id) => ({ lead_id: id, members: [{ user_id: id }] });

  for (const name of Object.keys(ON_PARENT)) {
    it(`must pass with the parent as it was: ${name}`, async () => {
      const { id } = await teams.create({ code: name, ...ledBy(2) });
      const stored = await app.system.resource(name).create({ team_id: id });
      const reports = app.as({ id: 1 }).resource(name);
      const team = { id, ...ledBy(1) };
      await refused(reports.update(stored.id, { team }), 'forbidden');
      await refused(reports.create({ team }), 'forbidden');
      await refused(reports.create({ team: { code: name, ...ledBy(1) } }), 'forbidden');
      assert.equal(await reports.can('create', { input: { team } }), false);
      const after = await teams.get(id, { include: 'members' });
      assert.deepEqual([after.lead_id, after.members.length], [2, 1]);
    });

    it(`lets its lead change it, and anyone make a new one: ${name}`, async () => {
      const reports = app.as({ id: 1 }).resource(name);
      const { id, team_id } = await reports.create({ team: ledBy(1) });
      await reports.update(id, { team: { id: team_id, name: 'renamed' } });
      await reports.create({ team: { id: team_id, name: 'again' } });
      assert.equal((await teams.get(team_id)).name, 'again');
    });
  }

  it('must pass with the parent as it will be', async () => {
    const reports = app.as({ id: 1 }).resource('led');
    const { id, team_id } = await reports.create({ team: ledBy(1) });
    await refused(reports.update(id, { team: { id: team_id, lead_id: 2 } }), 'forbidden');
  });
});

const CHILDREN = `${APP}
kind: resource
name: customer
relationships: { orders: { has_many: order } }
aggregates: { owed: { sum: orders.total } }
actions: [read, create]
policies: open
---
kind: resource
name: order
attributes: { code: { type: string, unique: true } }
relationships:
  customer: { belongs_to: customer }
  lines: { has_many: line }
  tags: { many_to_many: tag, through: tagging }
aggregates: { total: { sum: lines.amount } }
changes: [{ manage: lines, mode: create }, { manage: tags }]
actions:
  read:
  create:
  update:
  save: { type: create, accept: [code], upsert: code }
  fill: { type: update, changes: [{ manage: lines, mode: create, argument: first }] }
policies:
  - bypass: has_role('admin')
  - when: action_type('create', 'update')
    checks:
      - forbid_if: new.total > 1000
      - forbid_if: exists(new.tags, name == 'staff')
  - when: action('create')
    checks: [{ forbid_if: count(lines) > 3 }, { forbid_if: customer.owed > 0 }]
  - when: action('update')
    forbid_if: new.total > old.total + 500
  - when: action('fill')
    checks: [{ forbid_if: new.total > 50 and total == null }, { forbid_if: exists(lines) }]
  - authorize_if: true
---
kind: resource
name: line
attributes: { amount: integer }
relationships: { order: { belongs_to: order } }
actions: [read, create, update]
policies: open
---
{ kind: resource, name: tag, attributes: { name: string }, actions: [read, create], policies: open }
---
kind: resource
name: tagging
relationships: { order: { belongs_to: order }, tag: { belongs_to: tag } }
actions: [read, create]
rbac:
  roles:
    clerk: { actions: all }
    intern: { actions: all, fields: [order] }
---
kind: resource
name: folder
relationships: { files: { has_many: file } }
actions: { read: , create: { changes: [{ manage: files, mode: create }] } }
policies: open
---
kind: resource
name: file
attributes: { name: string }
relationships: { folder: { belongs_to: folder } }
actions: [read, create]
rbac:
  roles:
    clerk: { actions: all }
    intern: { actions: all, fields: [name] }
---
kind: resource
name: shelf
relationships: { books: { has_many: book } }
actions: { read: , create: { changes: [{ manage: books, mode: create }] } }
policies: open
---
kind: resource
name: book
relationships: { shelf: { belongs_to: shelf } }
actions: [read, create]
policies: [{ authorize_if: given(shelf_id) }]
`;

describeOnEachDatabase('policies and managed children', (database) => {
  let app, orders;
  before(async () => {
    app = await openApp(database, CHILDREN);
    orders = app.as({ id: 1, roles: ['clerk'] }).resource('order');
  });
  const lines = (...amounts) => amounts.map((amount) => ({ amount }));
  const totalOf = async (id) => (await orders.get(id, { load: 'total' })).total;

  it('refuses a create whose children break the policy, and keeps nothing', async () => {
    const input = { lines: lines(600, 600) };
    await refused(orders.create(input), 'forbidden');
    await refused(orders.create({ lines: lines(1, 1, 1, 1) }), 'forbidden');
    await refused(orders.validate(input), 'forbidden');
    const error = await refused(orders.createMany([{}, input]), 'forbidden');
    assert.deepEqual(faultsOf(error), ['1 forbidden']);
    assert.deepEqual((await app.system.resource('line').read()).records, []);
    assert.equal(await orders.can('create', { input }), false);
    assert.equal(await orders.can('create', { input: { lines: lines(1) } }), true);
    const admin = app.as({ id: 1, roles: ['admin'] }).resource('order');
    assert.equal(await totalOf((await admin.create(input)).id), 1200);
  });

  it('refuses an update, an upsert and a many-to-many alike', async () => {
    const { id } = await orders.create({ code: 'a', lines: lines(900) });
    await refused(orders.update(id, { lines: lines(101) }), 'forbidden');
    await refused(orders.create({ code: 'a', lines: lines(101) }, { action: 'save' }), 'forbidden');
    const tag = await app.system.resource('tag').create({ name: 'staff' });
    await refused(orders.update(id, { tags: [tag.id] }), 'forbidden');
    const client = (await serve(app)).as({ id: 1 });
    await answered(client.patch(`/api/orders/${id}`, { lines: lines(100) }));
    assert.equal(await totalOf(id), 1000);
  });

  it('still reads old and bare fields as they were stored', async () => {
    const { id } = await orders.create({ lines: lines(10) });
    await refused(orders.update(id, { lines: lines(501) }), 'forbidden');
    await orders.update(id, { lines: lines(500) });
    const empty = await orders.create({});
    await orders.update(empty.id, { first: lines(50) }, { action: 'fill' });
    assert.deepEqual([await totalOf(id), await totalOf(empty.id)], [510, 50]);
  });

  it("does not count the new record among its parent's", async () => {
    const customer = await app.system.resource('customer').create({});
    const input = { customer_id: customer.id, lines: lines(5) };
    assert.equal(await totalOf((await orders.create(input)).id), 5);
    await refused(orders.create(input), 'forbidden');
  });

  it("refuses a nested create whose link the role's fields leave out", async () => {
    const [clerk, intern] = ['clerk', 'intern'].map((role) => app.as({ id: 1, roles: [role] }));
    const files = [{ name: 'a' }];
    const { id } = await clerk.resource('folder').create({ files });
    const direct = intern.resource('file').create({ name: 'a', folder_id: id });
    const { message } = await refused(direct, 'forbidden');
    const nested = await refused(intern.resource('folder').create({ files }), 'forbidden');
    assert.equal(nested.message, message);
    assert.equal(await intern.resource('folder').can('create', { input: { files } }), false);

    const tags = [(await app.system.resource('tag').create({ name: 'gift' })).id];
    await clerk.resource('order').create({ tags });
    await refused(intern.resource('order').create({ tags }), 'forbidden');
  });

  it('opens nothing by counting a link as given', async () => {
    const shelves = app.as({ id: 1 }).resource('shelf');
    await refused(shelves.create({ books: [{}] }), 'forbidden');
  });
});
