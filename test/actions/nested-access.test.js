import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { column } from '../support/outcomes.js';

const MANIFESTS = `
kind: app
name: works
actor: { id: integer }
---
kind: fragment
name: keyed
attributes:
  id: { type: integer, primary_key: true }
---
kind: resource
name: team
use: keyed
attributes: { lead_id: integer, motto: string }
relationships:
  seats: { has_many: seat }
actions:
  read:
  create:
  update: { changes: [{ manage: seats, mode: create }] }
  destroy:
policies:
  - authorize_if: action_type('read') or accessing_from('project.team')
---
kind: resource
name: seat
attributes: { user_id: integer }
relationships:
  team: { belongs_to: team }
actions: [read, create]
policies:
  - authorize_if: accessing_from('team.seats')
---
kind: resource
name: person
use: keyed
attributes: { email: { type: string, unique: true } }
actions: [read, create]
policies: open
field_policies:
  - { fields: [email], authorize_if: id == actor.id }
---
kind: resource
name: invitation
relationships:
  guest: { belongs_to: person, references: email }
actions:
  read:
  create: { changes: [{ manage: guest, mode: append }] }
policies: open
---
kind: resource
name: vault
use: keyed
expose: false
actions: [read, create]
policies: open
---
kind: resource
name: project
use: keyed
attributes: { owner_id: integer }
relationships:
  team: { belongs_to: team }
  sponsor: { belongs_to: team, private: true }
  vault: { belongs_to: vault, writable: false }
  tasks: { has_many: task }
  labels: { has_many: label }
  badges: { has_many: badge }
  notes: { has_many: note }
actions:
  read:
  create:
  update:
    changes:
      - { manage: team, mode: own }
      - { manage: sponsor, mode: replace }
      - { manage: vault, mode: create }
      - { manage: tasks, mode: append }
      - { manage: labels, mode: create }
      - { manage: badges, mode: create }
      - { manage: notes, mode: create }
  by_argument:
    type: update
    arguments: { team_id: integer }
    changes: [{ set: { team_id: =arg.team_id } }, { manage: team, mode: own }]
  by_two_rules:
    type: update
    changes: [{ manage: team, mode: append, argument: pick }, { manage: team, mode: own }]
policies:
  - checks:
      - authorize_if: action_type('read') or owner_id == actor.id
      - authorize_if: team.lead_id == actor.id
      - authorize_if: exists(team.seats, user_id == actor.id)
  - when: changing(team) and action_type('update')
    forbid_if: true
---
kind: resource
name: task
use: keyed
relationships:
  project: { belongs_to: project }
actions: [read, create, update]
policies:
  - authorize_if: not changing(project)
field_policies:
  - { fields: [project], authorize_if: false }
---
kind: resource
name: label
attributes: { name: { type: string, unique: true }, colour: string }
relationships: { project: { belongs_to: project } }
actions:
  read:
  create: { upsert: name, upsert_fields: [colour] }
  update:
policies: open
---
kind: resource
name: badge
attributes: { name: { type: string, unique: true }, colour: string }
relationships: { project: { belongs_to: project } }
actions:
  read:
  create: { upsert: name }
  update: { accept: [colour] }
policies: open
---
kind: resource
name: note
attributes: { name: { type: string, unique: true }, colour: string }
relationships: { project: { belongs_to: project } }
actions: { read: null, create: { upsert: name }, update: null }
policies: open
`;

describeOnEachDatabase('a nested write gives no more than a direct one', (database) => {
  const OWNER = 1;
  const LEAD = 2;
  const STRANGER = 3;
  let app, teams;
  let last = 0;
  const projectsOf = (id) => app.as({ id }).resource('project');

  before(async () => {
    app = await openApp(database, MANIFESTS);
    teams = app.system.resource('team');
  });

  const newTeam = async () => (await teams.create({ id: ++last, lead_id: LEAD })).id;
  const newProject = async (team_id = null) =>
    (await app.system.resource('project').create({ id: ++last, owner_id: OWNER, team_id })).id;

  it('a managed parent is judged as it was, so its input cannot authorize the write', async () => {
    const team = await newTeam();
    const id = await newProject(team);
    for (const input of [{ lead_id: STRANGER }, { seats: [{ user_id: STRANGER }] }]) {
      await refused(projectsOf(STRANGER).update(id, { team: { id: team, ...input } }), 'forbidden');
    }
    assert.equal((await teams.get(team)).lead_id, LEAD);
    assert.deepEqual(await column(app.system.resource('seat'), 'user_id'), []);
  });

  it('nor take away the right that the caller had', async () => {
    const team = await newTeam();
    const id = await newProject(team);
    await projectsOf(LEAD).update(id, { team: { id: team, lead_id: STRANGER } });
    assert.equal((await teams.get(team)).lead_id, STRANGER);
  });

  it('a parent that this write has only just named is not opened by accessing_from', async () => {
    const [team, id] = [await newTeam(), await newProject()];
    for (const [action, input] of [
      ['by_argument', { team_id: team, team: null }],
      ['by_two_rules', { pick: team, team: null }],
    ]) {
      await refused(projectsOf(OWNER).update(id, input, { action }), 'forbidden');
    }
    assert.equal((await teams.get(team)).id, team);
  });

  it("relating a child does not tell whether its hidden link was the owner's", async () => {
    const [home, other] = [await newProject(), await newProject()];
    const task = await app.system.resource('task').create({ id: ++last, project_id: home });
    for (const id of [home, other]) {
      await refused(projectsOf(OWNER).update(id, { tasks: [task.id] }), 'forbidden');
    }
  });

  it('relating a parent does not copy out a referenced value that is hidden', async () => {
    await app.system.resource('person').create({ id: LEAD, email: 'lead@example.com' });
    const invite = (id) => app.as({ id }).resource('invitation').create({ guest: LEAD });
    await refused(invite(STRANGER), 'invalid');
    assert.equal((await invite(LEAD)).guest_id, 'lead@example.com');
  });

  it("a child's upsert moves another's record only if it would when called itself", async () => {
    const [home, other] = [await newProject(), await newProject()];
    const put = (id, name, colour) =>
      projectsOf(OWNER).update(id, { [`${name}s`]: [{ name: 'x', colour }] });
    const stored = async (name) => {
      const { project_id, colour } = await app.system.resource(name).get({ name: 'x' });
      return [project_id, colour];
    };
    for (const name of ['label', 'badge', 'note']) {
      await put(home, name, 'red');
      await put(home, name, 'blue');
    }
    for (const name of ['label', 'badge']) {
      await refused(put(other, name, 'green'), 'forbidden');
      assert.deepEqual(await stored(name), [home, 'blue']);
    }
    await put(other, 'note', 'green');
    assert.deepEqual(await stored('note'), [other, 'green']);
  });

  it('a private relationship is managed from code, and by no network interface', async () => {
    const [team, id] = [await newTeam(), await newProject()];
    const client = (await serve(app)).as({ id: OWNER });
    for (const input of [{ sponsor: team }, { vault: { id } }]) {
      await refusedWith(client.patch(`/api/projects/${id}`, input), 422, 'no_such_input');
      await projectsOf(OWNER).update(id, input);
    }
    const { sponsor_id, vault_id } = await app.system.resource('project').get(id);
    assert.deepEqual([sponsor_id, vault_id], [team, id]);

    const query = '{ __type(name: "UpdateProjectInput") { inputFields { name } } }';
    const { data } = await answered(client.post('/graphql', { query }));
    const names = data.__type.inputFields.map(({ name }) => name);
    assert.deepEqual(
      names.filter((name) => ['team', 'sponsor', 'vault'].includes(name)),
      ['team'],
    );
    assert.doesNotMatch((await client.get('/openapi.json')).text, /"(sponsor|vault)"/);
  });
});
