import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { dataOf } from '../support/graphql.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { openInside } from '../support/inside.js';
import { appOf, assertMistake } from '../support/loading.js';
import { column, tally } from '../support/outcomes.js';

const ALL = 'actions: [read, create, update, destroy]';

// A task's two foreign keys share `org`, and its `project` lists its parts in another order than the key.
const MANIFESTS = `
kind: app
name: work
actor: { id: string }
---
kind: resource
name: project
attributes:
  org: { type: string, primary_key: true }
  number: { type: integer, primary_key: true }
  owner: string
relationships:
  tasks: { has_many: task, sort: [id] }
  latest: { has_one: task, sort: [-id] }
  labels: { many_to_many: label, through: labelling }
  task_labels: { via: tasks.label }
aggregates:
  hours: { sum: tasks.hours }
  label_count: { count: task_labels }
actions:
  read:
  destroy:
  create:
    changes: [{ manage: tasks, on_no_match: create }]
  update:
    changes:
      - { manage: tasks, on_lookup: relate, on_missing: unrelate }
      - { manage: labels, on_lookup: relate, on_missing: unrelate }
policies:
  - authorize_if: owner == null or owner == actor.id
---
kind: resource
name: label
attributes:
  org: { type: string, primary_key: true }
  code: { type: string, primary_key: true }
${ALL}
policies: open
---
kind: resource
name: labelling
relationships:
  project: { belongs_to: project, attribute: [org, project_number], primary_key: true, on_delete: cascade }
  label: { belongs_to: label, attribute: [org, label_code], primary_key: true }
${ALL}
policies: open
---
kind: resource
name: task
attributes:
  id: { type: integer, primary_key: true }
  org: { type: string, required: true }
  hours: integer
relationships:
  project: { belongs_to: project, attribute: [project_number, org], references: [number, org], on_delete: cascade }
  label: { belongs_to: label, attribute: [org, label_code] }
actions:
  read:
  create:
  update:
  destroy:
  file:
    type: update
    changes:
      - { manage: project, on_lookup: relate, on_missing: unrelate }
      - { manage: label, on_lookup: relate }
  book:
    type: create
    accept: [id, org, project_number, hours]
    validations: [{ check: project.hours + hours <= 10 }]
policies:
  - authorize_if: project.owner == null or project.owner == actor.id
`;

describeOnEachDatabase('a composite foreign key', (database) => {
  let app, api, projects, tasks;
  const linksOf = async (id) => {
    const { org, project_number, label_code } = await tasks.get(id);
    return [org, project_number, label_code];
  };

  before(async () => {
    app = await openApp(database, MANIFESTS);
    api = await serve(app);
    [projects, tasks] = ['project', 'task'].map((name) => app.system.resource(name));
    await app.system.resource('label').createMany(['a', 'b'].map((org) => ({ org, code: 'x' })));
    const twice = (id) => [id, id + 1].map((each) => ({ id: each, hours: each, label_code: 'x' }));
    await projects.createMany([
      { org: 'a', number: 1, tasks: twice(1) },
      { org: 'a', number: 2, tasks: twice(3) },
      { org: 'b', number: 1, tasks: twice(5), owner: 'bo' },
      { org: 'b', number: 2, tasks: twice(7) },
    ]);
    await tasks.create({ id: 9, org: 'a' });
  });

  it('is followed by includes, which never mix the parts of two parents', async () => {
    const { records } = await projects.read({
      filter: "(org == 'a') == (number == 1)",
      include: ['tasks', 'latest', 'task_labels'],
      load: ['hours', 'label_count'],
    });
    const seen = records.map((each) => [
      each.tasks.map(({ id }) => id),
      each.latest.id,
      each.task_labels.map(({ org }) => org),
      each.hours,
      each.label_count,
    ]);
    assert.deepEqual(seen, [
      [[1, 2], 2, ['a'], 3, 1],
      [[7, 8], 8, ['b'], 15, 1],
    ]);
    const children = await tasks.read({ filter: 'id in [2, 7, 9]', include: ['project'] });
    const parents = children.records.map(({ project }) => project && project.org + project.number);
    assert.deepEqual(parents, ['a1', 'b2', null]);
  });

  it('is followed by filters, sorts and policies', async () => {
    assert.deepEqual(await column(tasks, 'id', { filter: "project.owner == 'bo'" }), [5, 6]);
    assert.deepEqual(await column(projects, 'org', { filter: 'exists(tasks, hours == 7)' }), ['b']);
    assert.deepEqual(
      await column(tasks, 'id', { sort: ['project.owner', 'id'], limit: 2 }),
      [5, 6],
    );
    const visible = await column(app.as({ id: 'al' }).resource('task'), 'id', {
      filter: 'id < 10',
    });
    assert.deepEqual(visible, [1, 2, 3, 4, 7, 8, 9]);
  });

  it('is checked as a whole, whichever part changes', async () => {
    await projects.create({ org: 'c', number: 3, tasks: [{ id: 10 }] });
    const missing = await refused(tasks.create({ id: 11, org: 'a', project_number: 3 }), 'invalid');
    assert.equal(missing.errors[0].field, 'project_number');
    await refused(tasks.update(10, { org: 'a' }), 'invalid');
    // The parent b/1 exists, but this caller cannot read it.
    await refused(app.as({ id: 'al' }).resource('task').update(1, { org: 'b' }), 'invalid');
    await refused(
      app.system.resource('label').destroy({ org: 'a', code: 'x' }),
      'still_referenced',
    );
    await projects.destroy({ org: 'c', number: 3 });
    await refused(tasks.get(10), 'not_found');
  });

  it('is set and cleared by nested writes, which keep a part that another key shares', async () => {
    await projects.create({ org: 'a', number: 4 });
    await tasks.create({ id: 12, org: 'a', label_code: 'x' });
    const [project, label] = [
      { org: 'a', number: 4 },
      { org: 'b', code: 'x' },
    ];
    await projects.update(project, { tasks: [12], labels: [{ ...label, org: 'a' }] });
    assert.deepEqual(await linksOf(12), ['a', 4, 'x']);
    await projects.update(project, { tasks: [] });
    assert.deepEqual(await linksOf(12), ['a', null, 'x']);

    const file = (input) => tasks.update(12, input, { action: 'file' });
    await refused(file({ project, label }), 'invalid');
    await refused(projects.update(project, { labels: [label] }), 'invalid');
    await file({ project: { org: 'b', number: 2 }, label });
    assert.deepEqual(await linksOf(12), ['b', 2, 'x']);
    await file({ project: null });
    assert.deepEqual(await linksOf(12), ['b', null, 'x']);
    assert.deepEqual((await projects.get(project, { include: ['labels'] })).labels, [
      { ...label, org: 'a' },
    ]);
  });

  it('keeps a rule over the siblings true while writes race', async () => {
    await projects.create({ org: 'd', number: 1 });
    const book = (id) =>
      tasks.create({ id, org: 'd', project_number: 1, hours: 4 }, { action: 'book' });
    assert.deepEqual(await tally([20, 21, 22, 23].map(book)), { ok: 2, invalid: 2 });
  });

  it('is a relationship in JSON:API and GraphQL', async () => {
    const link = (type, id) => ({ data: id && { type, id } });
    const send = (relationships) =>
      api.post('/api/tasks', { data: { type: 'tasks', id: '30', relationships } });
    await refusedWith(
      send({ project: link('projects', 'a,2'), label: link('labels', 'b,x') }),
      400,
      'bad_request',
    );
    const { data } = await answered(send({ project: link('projects', 'a,2') }), 201);
    assert.deepEqual(data.relationships.project, link('projects', 'a,2'));

    const path = '/api/tasks/30/relationships/project';
    await answered(api.patch(path, link('projects', 'b,2')), 204);
    const listed = await answered(api.get('/api/projects/b,2/tasks'));
    assert.deepEqual(
      listed.data.map(({ id }) => id),
      ['7', '8', '30'],
    );
    const { task } = await dataOf(api, '{ task(id: 30) { project { org number } } }');
    assert.deepEqual(task.project, { org: 'b', number: 2 });
    await answered(api.patch(path, link('projects', null)), 204);
    assert.deepEqual(await linksOf(30), ['b', null, null]);
  });

  it('is added by a migration only if every record has its parent', async () => {
    const url = await database.create();
    const open = (relationships, convert = '') =>
      openApp(
        database,
        `{ kind: resource, name: a, ${ALL}, attributes: { x: { type: integer, primary_key: true }, y: { type: ${convert ? 'bigint' : 'integer'}, primary_key: true${convert} } } }
---
{ kind: resource, name: b, ${ALL}, attributes: { x: integer, y: ${convert ? 'bigint' : 'integer'} }, relationships: { ${relationships} } }`,
        { database: url },
      );
    const link = 'a: { belongs_to: a, attribute: [x, y], on_delete: nullify }';
    const { system } = await open('');
    await system.resource('a').createMany([
      { x: 1, y: 1 },
      { x: 2, y: 2 },
    ]);
    const { id } = await system.resource('b').create({ x: 1, y: 2 });
    await assert.rejects(open(link), /would refer to no record/);
    await system.resource('b').update(id, { x: 2 });
    const linked = (await open(link)).system;
    // The children could not follow a part of the key to its new value.
    await assert.rejects(open(link, ', convert: =old.y + 1'), /would get another parent/);
    await linked.resource('a').destroy({ x: 2, y: 2 });
    assert.deepEqual(await linked.resource('b').get(id), { id, x: null, y: null });
  });
});

const TREE = `
kind: app
name: trees
actor: { id: string, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: node
multitenancy: { attribute: org, global: true }
attributes:
  org: string
  code: { type: string, required: true, unique: true }
relationships:
  parent: { belongs_to: node, attribute: [org, parent_code], references: [org, code] }
${ALL}
policies: open
field_policies:
  - { fields: [parent_code], authorize_if: "has_role('admin')" }
  - { fields: '*', authorize_if: 'true' }
`;

describe('a composite foreign key with the tenant in it', () => {
  let inside;
  const nodesOf = (tenant, roles = ['admin']) =>
    inside.app.as({ id: 'x', tenant, roles }).resource('node');

  before(async () => {
    inside = await openInside({ create: () => `sqlite:${tempFolder()}/app.db` }, tempFolder(TREE));
    const rows = 'org,code,parent_code\na,leaf,root\nb,root,\na,root,\nb,one,two\nb,two,one\n';
    await inside.importFrom(tempFolder({ 'node.csv': rows }));
  });

  it('is imported with children first and in circles', async () => {
    const parents = async (tenant) => {
      const { records } = await nodesOf(tenant).read({ sort: ['code'], include: ['parent'] });
      return records.map(({ parent }) => parent && `${parent.org} ${parent.code}`);
    };
    assert.deepEqual(await parents('a'), ['a root', null]);
    assert.deepEqual(await parents('b'), ['b two', null, 'b one']);
  });

  it('stays in the tenant', async () => {
    await refused(nodesOf('a').create({ code: 'new', parent_code: 'one' }), 'invalid');
    const api = (await serve(inside.app)).as({ id: 'x', tenant: 'a', roles: ['admin'] });
    const [{ id }] = (await nodesOf('a').read({ filter: "code == 'leaf'" })).records;
    const relationships = { parent: { data: { type: 'nodes', id } } };
    const data = { type: 'nodes', attributes: { code: 'twig' }, relationships };
    assert.equal(
      (await answered(api.post('/api/nodes', { data }), 201)).data.attributes.parent_code,
      'leaf',
    );
  });

  it('is hidden if any of its parts is', async () => {
    const [leaf] = (await nodesOf('a', []).read({ filter: "code == 'leaf'", include: ['parent'] }))
      .records;
    assert.deepEqual(Object.keys(leaf).sort(), ['code', 'id', 'org']);
    assert.deepEqual(
      await column(nodesOf('a', []), 'code', { filter: "parent.code == 'root'" }),
      [],
    );
  });
});

describe('the declaration of a composite foreign key', () => {
  const withLink = (keys, more = '') => `
{ kind: resource, name: a, attributes: { x: { type: integer, primary_key: true }, y: { type: string, primary_key: true }, z: string } }
---
{ kind: resource, name: b, relationships: { a: { belongs_to: a, ${keys} } }${more} }`;

  it('makes its attributes, with the types that they refer to', async () => {
    const { attributes, identities } = (
      await appOf(withLink('attribute: [p, q], unique: true'))
    ).model.resources.get('b');
    assert.deepEqual(
      attributes.map(({ name, type }) => `${name} ${type.base}`),
      ['id uuid', 'p integer', 'q string'],
    );
    assert.deepEqual(
      identities.map(({ keys }) => keys.length),
      [2],
    );
  });

  it('needs as many attributes as it refers to, which must be unique together', async () => {
    await assert.rejects(
      appOf(withLink('attribute: [p, q, r]')),
      /has \(p, q, r\), but refers to a \(x, y\)/,
    );
    await assertMistake(
      withLink('attribute: [p, q], references: [x, z]'),
      'references',
      /a \(x, z\) is not unique/,
    );
    await assert.rejects(appOf(withLink('attribute: [p, p]')), /attribute/);
  });
});
