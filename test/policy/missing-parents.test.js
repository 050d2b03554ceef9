import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openInside } from '../support/inside.js';
import { column } from '../support/outcomes.js';

const unless = (condition) => `[{ forbid_if: "${condition}" }, { authorize_if: true }]`;

// Each hides the children of a secret project, and shows those of any other.
const POLICIES = {
  compared: `[{ authorize_if: "project.visibility != 'private'" }]`,
  flagged: unless('project.secret'),
  calculated: unless('hush'),
  always_unrestricted: unless('hush_for_all'),
  quantified: unless('exists(project, secret)'),
  listed: unless("'private' in visibilities"),
  via_children: unless('exists(project.bans)'),
  conditional: `[{ when: project.secret, authorize_if: false }, { authorize_if: true }]`,
  bypassed: `[{ bypass: not project.secret }]`,
};

const MANIFESTS = `
kind: app
name: parents
actor: { id: integer, tenant: string }
---
kind: resource
name: project
archive: true
scopes: { live: not frozen }
multitenancy: { attribute: org }
attributes:
  id: { type: integer, primary_key: true }
  org: string
  owner_id: integer
  secret: boolean
  visibility: string
  frozen: { type: boolean, default: false }
relationships: { bans: { has_many: ban } }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: ban
archive: true
relationships: { project: { belongs_to: project } }
actions: [read, create, destroy]
---
kind: fragment
name: child
attributes: { id: { type: integer, primary_key: true }, body: string }
relationships: { project: { belongs_to: project } }
calculations:
  hush: project.secret
  hush_for_all: { expr: project.secret, authorize: false }
aggregates: { visibilities: { list: project.visibility } }
actions: [read, create, update, destroy]
---
kind: resource
name: guarded
use: child
relationships:
  pins: { has_many: pin }
policies:
  - { when: "action_type('update', 'destroy')", forbid_if: project.secret }
  - authorize_if: true
field_policies:
  - { fields: [body], forbid_if: project.secret }
---
kind: resource
name: pin
attributes: { id: { type: integer, primary_key: true } }
relationships: { guarded: { belongs_to: guarded } }
actions: [read, create]
policies: ${unless('guarded.project.secret')}
---
kind: resource
name: judged
use: child
policies: [{ access_type: runtime, authorize_if: not project.secret }]
---
{ kind: resource, name: owned, use: child, policies: [{ authorize_if: project.owner_id == actor.id }] }
---
kind: resource
name: either
use: child
policies: [{ authorize_if: project == null or not project.secret }]
${Object.entries(POLICIES)
  .map(([name, list]) => `---\n{ kind: resource, name: ${name}, use: child, policies: ${list} }`)
  .join('\n')}
`;

// Of each pair the first is secret. They are in sight, archived, out of scope, and another tenant's.
const IDS = [1, 2, 3, 4, 5, 6, 7, 8];
const OPEN = [2, 4, 6, 8];
const CHILDREN = [...Object.keys(POLICIES), 'guarded', 'judged', 'owned', 'either'];

describeOnEachDatabase('a policy that reads a parent which is out of sight', (database) => {
  let app, statementsOf, caller;
  before(async () => {
    ({ app, statementsOf } = await openInside(database, tempFolder(MANIFESTS)));
    const systemOf = (tenant) => app.asSystem({ tenant });
    for (const [tenant, ids] of Object.entries({ north: IDS.slice(0, 6), south: IDS.slice(6) })) {
      await systemOf(tenant).transaction(async (system) => {
        const create = (name, some, make) => system.resource(name).createMany(some.map(make));
        await create('project', ids, (id) => {
          const secret = id % 2 === 1;
          return { id, owner_id: 1, secret, visibility: secret ? 'private' : 'public' };
        });
        await create('ban', ids, (id) => ({ project_id: id }));
        await system.resource('ban').destroyMany({ filter: 'project_id in [2, 4, 6, 8]' });
        for (const name of CHILDREN)
          await create(name, ids, (id) => ({ id, project_id: id, body: 'text' }));
        await create('pin', ids, (id) => ({ id, guarded_id: id }));
      });
    }
    const projects = systemOf('north').resource('project');
    await projects.destroyMany({ filter: 'id in [3, 4]' });
    await projects.updateMany({ filter: 'id in [5, 6]' }, { frozen: true });
    caller = app.as({ id: 1, tenant: 'north' });
  });

  for (const name of [...Object.keys(POLICIES), 'pin', 'either']) {
    it(`keeps hiding the children of a secret one: ${name}`, async () => {
      assert.deepEqual(await column(caller.resource(name), 'id'), OPEN);
      await refused(caller.resource(name).get(3), 'not_found');
    });
  }

  it('holds in counts, filters and includes', async () => {
    assert.equal((await caller.resource('flagged').read({ count: true })).total, OPEN.length);
    const guarded = caller.resource('guarded');
    assert.deepEqual(await column(guarded, 'id', { filter: 'exists(pins)' }), OPEN);
    assert.deepEqual((await guarded.get(3, { include: 'pins' })).pins, []);
  });

  it('holds in field policies and runtime policies', async () => {
    const shown = await column(caller.resource('guarded'), 'body');
    assert.deepEqual(
      shown,
      IDS.map((id) => (OPEN.includes(id) ? 'text' : undefined)),
    );
    assert.equal((await caller.resource('judged').get(4)).id, 4);
    await refused(caller.resource('judged').get(3), 'forbidden');
  });

  it('holds in writes, bulk writes, dry runs and can', async () => {
    const guarded = caller.resource('guarded');
    for (const id of [3, 5, 7]) {
      await refused(guarded.update(id, { body: 'mine' }), 'forbidden');
      await refused(guarded.validate({ body: 'mine' }, { id }), 'forbidden');
      await refused(guarded.destroyMany({ filter: `id == ${id}` }), 'forbidden');
      assert.equal(await guarded.can('destroy', { id }), false);
    }
    assert.equal((await guarded.update(4, { body: 'text' })).body, 'text');
  });

  it('says in an explanation that the parent still counts', async () => {
    const error = await refused(caller.resource('guarded').destroy(3), 'forbidden');
    assert.match(error.explain().reason, /"forbid_if: project.secret".*archived/);
  });

  it('opens nothing by such a parent, and shows nothing of it', async () => {
    assert.deepEqual(await column(caller.resource('owned'), 'id'), [1, 2]);
    const child = await caller.resource('flagged').get(4, { include: 'project', load: 'hush' });
    assert.deepEqual([child.project, child.hush], [null, null]);
  });

  it('reads the parent once where its absence could only refuse', async () => {
    const [statement] = await statementsOf(() => caller.resource('owned').read());
    assert.equal(statement.match(/owner_id/g).length, 1, statement);
  });
});
