import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake } from '../support/loading.js';

const APP = `
kind: app
name: teams
actor: { org: string, roles: { type: array, items: string } }
---
kind: fragment
name: tenanted
multitenancy: { attribute: org_id, from: org }
attributes: { org_id: string, name: { type: string, unique: true } }
actions: [read, create, update, destroy]
policies: { bypass: true }
---
kind: resource
name: project
use: tenanted
multitenancy: { global: true }
actions:
  put: { type: create, accept: all, upsert: name }
---
kind: resource
name: task
use: tenanted
relationships: { project: { belongs_to: project, authorize: false }, kind: { belongs_to: kind } }
---
kind: resource
name: kind
relationships: { tasks: { has_many: task } }
aggregates: { uses: { count: tasks, authorize: false } }
actions: [read, create]
policies: open
`;

describeOnEachDatabase('multitenancy', (database) => {
  let app, kind, ours, theirs;
  const of = (org, name) => app.as({ org }).resource(name);
  before(async () => {
    app = await openApp(database, APP);
    kind = await app.system.resource('kind').create({});
    ours = await of('a', 'project').create({ name: 'Site' });
    theirs = await of('b', 'project').create({ name: 'Site' });
    await of('a', 'task').create({ name: 'Ours', kind_id: kind.id });
    await of('b', 'task').create({ name: 'Theirs', kind_id: kind.id });
  });

  it('sets the tenant, and never takes it as input', async () => {
    assert.deepEqual([ours.org_id, theirs.org_id], ['a', 'b']);
    await refused(of('a', 'project').create({ org_id: 'b' }), 'no_such_input');
    await refused(of('a', 'project').update(ours.id, { org_id: 'b' }), 'no_such_input');
  });

  it("hides other tenants' records, even from a bypass", async () => {
    assert.deepEqual((await of('a', 'project').read()).records, [ours]);
    await refused(of('a', 'project').get(theirs.id), 'not_found');
    await refused(of('a', 'project').destroy(theirs.id), 'not_found');
    assert.deepEqual(
      await of('a', 'task').updateMany({ filter: "name == 'Theirs'" }, { name: 'X' }),
      { count: 0 },
    );
  });

  it('holds at depth, from a resource that all share', async () => {
    const found = await of('a', 'kind').get(kind.id, { include: 'tasks', load: 'uses' });
    assert.deepEqual([found.uses, found.tasks.map(({ name }) => name)], [1, ['Ours']]);
    assert.deepEqual(
      (await of('a', 'kind').read({ filter: "exists(tasks, name == 'Theirs')" })).records,
      [],
    );
  });

  it('is part of every identity', async () => {
    await refused(of('a', 'project').create({ name: 'Site' }), 'not_unique');
    assert.equal(
      (await of('b', 'project').create({ name: 'Site' }, { action: 'put' })).id,
      theirs.id,
    );
  });

  it('refuses a reference into another tenant', async () => {
    await refused(of('a', 'task').create({ project_id: theirs.id }), 'invalid');
  });

  it('needs a tenant, unless the system works on a global resource', async () => {
    await refused(of(null, 'project').read(), 'tenant_required');
    await refused(app.system.resource('task').read(), 'tenant_required');
    assert.equal((await app.system.resource('project').read()).records.length, 2);
    assert.deepEqual((await app.as({}, { tenant: 'b' }).resource('project').read()).records, [
      theirs,
    ]);
  });
});

describe('mistakes with multitenancy', () => {
  const head =
    'kind: resource\nname: a\nmultitenancy: { attribute: org }\nattributes: { org: string, code: { type: string, unique: true } }\n';
  const mistakes = [
    ['actions: { create: { accept: org } }', 'org', /holds the tenant/],
    ['changes: { set: { org: b } }', 'org', /holds the tenant/],
    ['relationships: { b: { belongs_to: a, references: code } }', 'code', /only within a tenant/],
  ];
  for (const [text, marked, words] of mistakes)
    it(text, () => assertMistake(head + text, marked, words));
});
