import assert from 'node:assert/strict';
import { loadModel } from '#runtime/app/load-model.js';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { openApp, openFolder, refused } from '../support/apps.js';
import { ashlar, eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, refusedWith, SECRET, serve } from '../support/http.js';
import { openInside } from '../support/inside.js';

const appWith = (more = '') => `
kind: app
name: planner
actor: { id: string, tenant: uuid, roles: { type: array, items: string } }
membership: { resource: membership, user: user_id, tenant: org_id, role: role${more} }
`;

const RESOURCES = `
kind: resource
name: org
archive: true
attributes:
  name: string
  plan: string
  vetted: { type: boolean, default: "=has_role('admin')", writable: false }
relationships:
  memberships: { has_many: membership }
calculations:
  seen_by_admin: "'admin' in actor.roles"
  roles_in_code: { run: ./code.js#rolesOfEach, type: string }
actions:
  read:
  create:
  update:
  destroy:
  roles: { type: generic, run: ./code.js#roles }
policies:
  - authorize_if: not action('update') or has_role('admin')
field_policies:
  - { fields: [plan], authorize_if: has_role('admin') }
---
kind: resource
name: membership
archive: true
attributes: { user_id: string, role: string }
relationships:
  org: { belongs_to: org, required: true }
actions:
  read: { filter: user_id == actor.id }
  all: { type: read, expose: false }
  create: { expose: false }
  update: { expose: false, read: all }
  destroy: { expose: false, read: all }
policies:
  - authorize_if: action_type('read')
---
kind: resource
name: project
multitenancy: { attribute: org_id }
attributes: { title: string }
relationships:
  org: { belongs_to: org, required: true }
actions:
  read:
  create:
  roles: { type: generic, run: ./code.js#roles }
policies:
  - authorize_if: not action('create') or has_role('admin')
field_policies:
  - { fields: [title], authorize_if: "has_role('admin', 'member')" }
---
kind: reactor
name: later
policies: open
steps:
  go: { await: go }
  org: { action: org.roles, wait_for: go }
  project: { action: project.create, input: { title: Later }, wait_for: org }
return: { own: =result.org, here: =actor.roles }
`;

const CODE = `
export const roles = (_, { actor }) => (actor.roles ?? []).join();
export const rolesOfEach = (records, { actor }) => records.map(() => actor.roles.join());
`;

const filesWith = (app) => ({ 'app.yaml': app, 'resources.yaml': RESOURCES, 'code.js': CODE });
const NOWHERE = '00000000-0000-7000-8000-000000000000';

describeOnEachDatabase('memberships', (database) => {
  let url, app, http, orgs, memberships;
  let users = 0;

  /** Makes a user who has that role in each of some new organisations. */
  async function memberWith(roles, ownRoles = []) {
    const actor = { id: `user ${++users}`, roles: ownRoles };
    const seats = [];
    for (const role of roles) {
      const org = await orgs.create({ plan: 'gold' });
      const { id } = await memberships.create({ user_id: actor.id, org_id: org.id, role });
      seats.push({ id, org: org.id, header: { 'ashlar-tenant': org.id } });
    }
    return { actor, client: http.as(actor), seats };
  }

  const rolesIn = async (client, plural, header) =>
    (await answered(client.post(`/api/${plural}/-/roles`, {}, header))).meta.result;

  before(async () => {
    url = await database.create();
    app = await openApp(database, filesWith(appWith()), { database: url });
    http = await serve(app);
    [orgs, memberships] = ['org', 'membership'].map((name) => app.system.resource(name));
  });

  it('gives a user with one membership its tenant and role', async () => {
    const { client, seats } = await memberWith(['admin']);
    const { data } = await answered(client.post('/api/projects', { title: 'Bridge' }), 201);
    assert.deepEqual(data.attributes, { title: 'Bridge', org_id: seats[0].org });
  });

  it('lets the header choose among several, also in GraphQL and in any case', async () => {
    const { client, seats } = await memberWith(['admin', 'member']);
    await answered(client.post('/api/projects', {}, seats[0].header), 201);
    await refusedWith(client.post('/api/projects', {}, seats[1].header), 403, 'forbidden');
    const totals = [];
    for (const { org } of seats) {
      const header = { 'ashlar-tenant': org.toUpperCase() };
      const query = '{ projects { total } }';
      totals.push((await answered(client.post('/graphql', { query }, header))).data.projects.total);
    }
    assert.deepEqual(totals, [1, 0]);
  });

  it('gives no tenant to a user with several memberships or none, or to an anonymous caller', async () => {
    for (const roles of [[], ['admin', 'admin']]) {
      const { client } = await memberWith(roles);
      const { meta } = await refusedWith(client.get('/api/projects'), 400, 'tenant_required');
      assert.match(meta.hint, /Ashlar-Tenant/);
      assert.equal((await answered(client.get('/api/memberships'))).data.length, roles.length);
    }
    const { seats } = await memberWith(['admin']);
    await refusedWith(http.get('/api/projects', seats[0].header), 400, 'tenant_required');
  });

  it('refuses a foreign, a missing and a malformed tenant alike', async () => {
    const { client } = await memberWith(['admin'], ['admin']);
    const { seats } = await memberWith(['admin']);
    const answers = [];
    for (const tenant of [seats[0].org, NOWHERE, "' or 1=1", 'x'.repeat(5000)]) {
      answers.push(
        await refusedWith(client.get('/api/orgs', { 'ashlar-tenant': tenant }), 403, 'forbidden'),
      );
    }
    assert.equal(new Set(answers.map((error) => JSON.stringify(error))).size, 1);
  });

  it("counts a membership's role only where there is a tenant", async () => {
    const { client, seats } = await memberWith(['admin'], ['reader']);
    const path = `/api/orgs/${seats[0].org}`;
    await refusedWith(client.patch(path, { name: 'Mine' }), 403, 'forbidden');
    const { data } = await answered(
      client.get(`${path}?extra_fields[orgs]=seen_by_admin,roles_in_code`),
    );
    const { plan, seen_by_admin, roles_in_code } = data.attributes;
    assert.deepEqual([plan, seen_by_admin, roles_in_code], [undefined, false, 'reader']);
    assert.equal((await answered(client.post('/api/orgs', {}), 201)).data.attributes.vetted, false);
    assert.deepEqual(
      [await rolesIn(client, 'orgs'), await rolesIn(client, 'projects')],
      ['reader', 'admin'],
    );

    // One statement applies both kinds of role, each to its own resource.
    await answered(client.post('/api/projects', { title: 'Seen' }), 201);
    const count = async (filter) =>
      (await answered(client.get(`/api/projects?filter=${encodeURIComponent(filter)}`))).data
        .length;
    assert.deepEqual(
      [await count("title == 'Seen'"), await count("title == 'Seen' and org.plan == 'gold'")],
      [1, 0],
    );
  });

  it("counts the user's own roles only where there is no tenant", async () => {
    const { client, seats } = await memberWith([null], ['admin']);
    await answered(client.patch(`/api/orgs/${seats[0].org}`, { name: 'Ours' }));
    await refusedWith(client.post('/api/projects', {}), 403, 'forbidden');
    assert.equal(await rolesIn(client, 'projects'), '');
  });

  it('takes the roles of an actor that code gives a tenant for those of a membership', async () => {
    const { id } = await orgs.create({});
    const session = app.as({ id: 'code', tenant: id, roles: ['admin'] });
    assert.equal((await session.resource('project').create({})).org_id, id);
    await refused(session.resource('org').update(id, { name: 'Mine' }), 'forbidden');
    await app
      .as({ id: 'code', roles: ['admin'] })
      .resource('org')
      .update(id, { name: 'Ours' });
  });

  it('keeps a token that names a tenant to that tenant, and still reads the membership', async () => {
    const { actor, seats } = await memberWith(['member', 'admin'], ['admin']);
    const client = http.as({ ...actor, tenant: seats[0].org });
    assert.equal(await rolesIn(client, 'projects'), 'member');
    await refusedWith(client.get('/api/projects', seats[1].header), 403, 'forbidden');
    await refusedWith(
      http.as({ ...actor, tenant: NOWHERE }).get('/api/projects'),
      403,
      'forbidden',
    );
  });

  it('adds up the roles of several memberships in one tenant', async () => {
    const { actor, client, seats } = await memberWith(['member']);
    await memberships.create({ user_id: actor.id, org_id: seats[0].org, role: 'admin' });
    assert.equal(await rolesIn(client, 'projects'), 'admin,member');
  });

  it('follows a changed role, an archived membership and an archived tenant at once', async () => {
    const { client, seats } = await memberWith(['admin', 'admin']);
    assert.equal(await rolesIn(client, 'projects', seats[0].header), 'admin');
    await memberships.update(seats[0].id, { role: 'member' });
    assert.equal(await rolesIn(client, 'projects', seats[0].header), 'member');
    await memberships.destroy(seats[0].id);
    await orgs.destroy(seats[1].org);
    for (const { header } of seats)
      await refusedWith(client.get('/api/projects', header), 403, 'forbidden');
  });

  it('gives strangers the default role, and members their own', async () => {
    const open = await openFolder(
      database,
      tempFolder(filesWith(appWith(', default_role: guest'))),
      { database: url },
    );
    const { actor, seats } = await memberWith(['admin'], ['admin']);
    const client = (await serve(open)).as(actor);
    const stranger = { 'ashlar-tenant': (await orgs.create({})).id };
    assert.equal(await rolesIn(client, 'projects', stranger), 'guest');
    assert.equal(await rolesIn(client, 'projects', seats[0].header), 'admin');
    await refusedWith(client.get('/api/projects', { 'ashlar-tenant': 'odd' }), 403, 'forbidden');
    await open.close();
  });

  it('reads the membership again when a run goes on', async () => {
    async function runAfter(change) {
      const { client, seats } = await memberWith(['admin'], ['reader']);
      const { id } = (await answered(client.post('/api/-/reactors/later', {}), 202)).meta.run;
      await change(seats[0].id);
      await app.runs.signal(id, 'go');
      return eventually(async () => {
        const { status, result, errors } = await app.runs.get(id);
        return (
          ['succeeded', 'failed'].includes(status) && (result ?? [errors[0].code, errors[0].step])
        );
      });
    }
    assert.deepEqual(await runAfter(() => {}), { own: 'reader', here: ['admin'] });
    assert.deepEqual(await runAfter((id) => memberships.update(id, { role: 'member' })), [
      'forbidden',
      'project',
    ]);
    assert.deepEqual(await runAfter((id) => memberships.destroy(id)), ['forbidden', null]);
  });

  it('describes the header in OpenAPI', async () => {
    const { paths, components } = await answered(http.get('/openapi.json'));
    const names = ({ parameters = [] }) =>
      parameters.map((it) => it.name ?? components.parameters[it.$ref.split('/').at(-1)].name);
    assert.ok(names(paths['/api/projects'].get).includes('Ashlar-Tenant'));
    assert.ok(!names(paths['/healthz'].get).includes('Ashlar-Tenant'));
  });
});

const SIGNED_IN = `
kind: app
name: planner
actor: { id: uuid, tenant: integer, roles: { type: array, items: string } }
sign_in: { user: user, url: 'http://planner.test', password: true, api_keys: true }
membership: { resource: seat, user: user_id, tenant: org_id, role: roles }
---
kind: resource
name: user
attributes:
  roles: { type: array, items: string }
actions: { read: , create: , roles: { type: generic, run: ./code.js#roles } }
policies: open
---
kind: resource
name: org
archive: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read, create, destroy]
---
kind: resource
name: seat
attributes:
  roles: { type: array, items: string }
relationships:
  user: { belongs_to: user }
  org: { belongs_to: org }
actions: [read, create, update, destroy]
---
kind: resource
name: project
multitenancy: { attribute: org_id }
attributes: { org_id: { type: integer, required: true } }
actions: { read: , roles: { type: generic, run: ./code.js#roles } }
policies: open
---
kind: reactor
name: later
policies: open
steps:
  go: { await: go }
  own: { action: user.roles, wait_for: go }
return: { own: =result.own, here: =actor.roles }
`;

describeOnEachDatabase('memberships with sign-in', (database) => {
  let inside, http, session, seats, orgs, user;
  const rolesAt = async (org, credentials = session) =>
    (
      await answered(
        http.post('/api/projects/-/roles', {}, { ...credentials, 'ashlar-tenant': org }),
      )
    ).meta.result;

  async function join(roles) {
    const org = (await orgs.create({})).id;
    return { org, ...(await seats.create({ user_id: user.id, org_id: org, roles })) };
  }

  before(async () => {
    process.env.ASHLAR_SECRET = SECRET;
    inside = await openInside(database, tempFolder({ 'app.yaml': SIGNED_IN, 'code.js': CODE }));
    http = await serve(inside.app);
    [seats, orgs] = ['seat', 'org'].map((name) => inside.app.system.resource(name));
    const input = { email: 'ann@example.com', name: 'Ann', password: 'correct horse battery' };
    const signedUp = await inside.app.system.resource('user').call('sign_up', input);
    [user, session] = [signedUp.user, { authorization: `Bearer ${signedUp.token}` }];
  });
  after(() => delete process.env.ASHLAR_SECRET);

  it('finds the session, the user and the membership in one statement', async () => {
    await seats.create({ user_id: user.id, org_id: null, roles: ['nowhere'] });
    const [none, both] = [await join(null), await join(['agent', 'admin'])];
    const statements = await inside.statementsOf(async () => {
      assert.deepEqual([await rolesAt(none.org), await rolesAt(both.org)], ['', 'admin,agent']);
    });
    assert.equal(statements.filter((text) => /seat/.test(text)).length, 2);
    assert.equal(statements.filter((text) => !/_ashlar_(runs|meta|journal)/.test(text)).length, 2);
    await orgs.destroy(both.org);
    await refusedWith(
      http.get('/api/projects', { ...session, 'ashlar-tenant': both.org }),
      403,
      'forbidden',
    );
  });

  it('keeps an API key to the tenant that it was made in, for as long as its user is a member', async () => {
    const [here, there] = [await join(['agent']), await join(['admin'])];
    const headers = { ...session, 'ashlar-tenant': here.org, origin: 'http://planner.test' };
    const key = {
      'x-api-key': (await answered(http.post('/auth/api-key/create', {}, headers))).key,
    };
    assert.equal(await rolesAt('', key), 'agent');
    await refusedWith(
      http.get('/api/projects', { ...key, 'ashlar-tenant': there.org }),
      403,
      'forbidden',
    );
    await seats.destroy(here.id);
    await refusedWith(http.get('/api/projects', key), 403, 'forbidden');
  });

  it('keeps both kinds of role apart when a run goes on', async () => {
    const { org, id: seat } = await join(['admin']);
    const started = http.post('/api/-/reactors/later', {}, { ...session, 'ashlar-tenant': org });
    const { id } = (await answered(started, 202)).meta.run;
    await seats.update(seat, { roles: ['agent'] });
    await inside.app.runs.signal(id, 'go');
    const result = await eventually(async () => (await inside.app.runs.get(id)).result);
    assert.deepEqual(result, { own: '', here: ['agent'] });
  });
});

describe('the settings of memberships', () => {
  const load = (app, resources = RESOURCES) =>
    loadModel(tempFolder({ ...filesWith(app), 'resources.yaml': resources }));

  const MISTAKES = [
    ['resource: membership', 'resource: membershp', /no resource "membershp"/],
    ['user: user_id', 'user: user', /membership has no attribute "user"/],
    [
      'resource: membership, user: user_id',
      'resource: project, user: title',
      /cannot have "multitenancy"/,
    ],
    ['role: role', 'role: archived_at', /must be text/],
    ['tenant: uuid,', '', /needs the field actor\.tenant/],
    ['tenant: uuid', 'tenant: integer', /org_id does not fit actor\.tenant/],
    ['tenant: uuid', 'tenant: { type: uuid, required: true }', /neither required/],
  ];
  for (const [right, wrong, message] of MISTAKES) {
    it(`refuses ${wrong || `an actor without ${right}`}`, () =>
      assert.rejects(load(appWith().replace(right, wrong)), { name: 'LoadError', message }));
  }

  it('refuses a default role that the actor cannot have', () => {
    const app = appWith(', default_role: gest').replace(
      'items: string',
      'items: { type: enum, values: [admin, member, guest] }',
    );
    return assert.rejects(load(app), { message: /cannot have the role "gest"/ });
  });

  it('has ashlar diff report a new default role', async () => {
    const [before, after] = ['', ', default_role: guest'].map((more) =>
      tempFolder(filesWith(appWith(more))),
    );
    const { stdout } = await ashlar(['diff', before, '--app', after]);
    assert.match(stdout, /^access +app +unknown +the role of callers who are no members is new\n$/);
  });

  it('warns where any caller can choose a membership', async () => {
    async function warningsUnder(policy) {
      const resources = RESOURCES.replace('create: { expose: false }', 'create:')
        .replace('update: { expose: false, read: all }', 'update: { accept: [role] }')
        .replace(
          "authorize_if: action_type('read')",
          `authorize_if: action_type('read') or ${policy}`,
        );
      const warnings = policyWarningsFor(await load(appWith(), resources));
      return warnings.filter(({ message }) => /what rights/.test(message)).map(({ code }) => code);
    }
    assert.deepEqual(await warningsUnder('user_id == actor.id'), [
      'unguarded_create',
      'unguarded_update',
    ]);
    assert.deepEqual(
      await warningsUnder("exists(org.memberships, user_id == actor.id and role == 'admin')"),
      [],
    );
    assert.deepEqual(await warningsUnder("has_role('operator')"), []);
  });
});
