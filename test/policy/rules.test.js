import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const POLICIES = {
  owned: '[{ authorize_if: owner_id == actor.id }]',
  through: '[{ authorize_if: team.lead_id == actor.id }]',
  shared: '[{ authorize_if: published or owner_id == actor.id }]',
  unruled: '[]',
  failed_bypass: `[{ bypass: "has_role('admin')", authorize_if: published }]`,
  early_guard: `[{ forbid_if: not published }, { bypass: "has_role('admin')" }, { authorize_if: false }]`,
  guard_only: `[{ forbid_if: "has_role('banned')" }]`,
  first_fires: `[{ checks: [{ forbid_if: id == 1 }, { authorize_if: published }, { authorize_unless: owner_id == null }] }]`,
  all_count: `[{ authorize_if: published }, { when: id > 2, authorize_if: owner_id == actor.id }]`,
  grouped: `[{ group: "has_role('member')", policies: [{ group: published, policies: [{ authorize_if: id > 1 }] }] }]`,
  undisputed: `[{ checks: [{ forbid_if: team.dispute_count > 0 }, { authorize_if: true }] }]`,
  strictly: `[{ access_type: strict, checks: [{ authorize_if: "has_role('admin')" }, { authorize_if: published }] }]`,
  judged: `[{ bypass: "has_role('admin')" }, { access_type: runtime, checks: [{ authorize_if: id == 4 }, { authorize_if: { run: ./checks.js#isPublished } }] }]`,
};

const MANIFESTS = `
kind: app
name: rules
actor: { id: integer, roles: { type: array, items: string } }
---
kind: fragment
name: note
attributes:
  id: { type: integer, primary_key: true }
  owner_id: integer
  published: boolean
relationships:
  team: { belongs_to: team }
actions: [read, create]
---
kind: resource
name: team
attributes:
  id: { type: integer, primary_key: true }
  lead_id: integer
relationships:
  disputes: { has_many: dispute }
  owned: { has_many: owned }
  unruled: { has_many: unruled }
  judged: { has_many: judged }
aggregates:
  dispute_count: { count: disputes }
  owned_count: { count: owned }
  all_owned: { count: owned, authorize: false }
  owned_ids: { sum: owned.id }
actions: [read, create]
policies: open
---
kind: resource
name: dispute
relationships:
  team: { belongs_to: team }
actions: [read, create]
---
{ kind: domain, name: watched, policies: [{ forbid_if: "has_role('banned')" }] }
---
kind: resource
name: memo
domain: watched
use: note
policies: [{ when: "action('read')", authorize_if: true }]
${Object.entries(POLICIES)
  .map(
    ([name, policies]) =>
      `---\n{ kind: resource, name: ${name}, plural: ${name}_list, use: note${policies === '[]' ? '' : `, policies: ${policies}`} }`,
  )
  .join('\n')}
`;

const NOTES = [
  { id: 1, owner_id: 1, published: true, team_id: 1 },
  { id: 2, owner_id: 2, published: false, team_id: 1 },
  { id: 3, owner_id: null, published: true, team_id: 2 },
  { id: 4, owner_id: null, published: null, team_id: null },
];
const ADMIN = { id: 9, roles: ['admin'] };

describeOnEachDatabase('row policies', (database) => {
  let app;
  before(async () => {
    const checks = 'export const isPublished = (notes) => notes.map((n) => n.published === true);';
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'checks.js': checks });
    await app.system.resource('team').createMany([{ id: 1, lead_id: 1 }, { id: 2 }]);
    await app.system.resource('dispute').create({ team_id: 2 });
    for (const name of Object.keys(POLICIES)) await app.system.resource(name).createMany(NOTES);
  });
  const seen = async (actor, name, options) =>
    (await app.as(actor).resource(name).read(options)).records.map(({ id }) => id);

  const VISIBLE = [
    ['hides an ownerless record from a caller with no token', null, 'owned', []],
    ['does so through a relationship too', null, 'through', []],
    ['follows a relationship', { id: 1 }, 'through', [1, 2]],
    ['shows a caller with no token what is public', null, 'shared', [1, 3]],
    ['lets a bypass through only where its checks authorize', ADMIN, 'failed_bypass', [1, 3]],
    ['counts the policies before a bypass, and not those after', ADMIN, 'early_guard', [1, 3]],
    ['lets the first check that fires decide', null, 'first_fires', [2, 3]],
    ['needs every policy that applies', { id: 1 }, 'all_count', [1]],
    ['adds the conditions of nested groups', { roles: ['member'] }, 'grouped', [3]],
    ['counts records that the caller cannot read', { id: 1 }, 'undisputed', [1, 2, 4]],
    ['passes a strict policy by the actor alone', ADMIN, 'strictly', [1, 2, 3, 4]],
    ['skips a runtime policy after a bypass', ADMIN, 'judged', [1, 2, 3, 4]],
  ];
  for (const [title, actor, name, ids] of VISIBLE) {
    it(title, async () => assert.deepEqual(await seen(actor, name), ids));
  }

  for (const name of ['unruled', 'failed_bypass', 'guard_only', 'grouped', 'strictly']) {
    it(`refuses ${name} by the actor alone`, async () => {
      await refused(seen({ id: 1 }, name), 'forbidden');
      await refused(seen(null, name), 'unauthenticated');
      await refused(app.as({ id: 1 }).resource(name).get(99), 'forbidden');
    });
  }

  it("opens no action by a domain's guard", async () => {
    assert.deepEqual(await seen({ id: 1 }, 'memo'), []);
    await refused(seen({ roles: ['banned'] }, 'memo'), 'forbidden');
    await refused(app.as({ id: 1 }).resource('memo').create({ id: 1 }), 'forbidden');
  });

  it('gives two actors who send the same query their own rows', async () => {
    for (const id of [1, 2, 1, 3])
      assert.deepEqual(await seen({ id }, 'owned'), id < 3 ? [id] : []);
  });

  it('answers alike for a hidden record and a missing one', async () => {
    const notes = app.as({ id: 1 }).resource('owned');
    const [hidden, missing] = await Promise.all(
      [2, 99].map((id) => refused(notes.get(id), 'not_found')),
    );
    assert.deepEqual(hidden.errors, missing.errors);
  });

  it('holds in includes, aggregates, filters, sorts and counts', async () => {
    const teams = app.as({ id: 2 }).resource('team');
    const load = ['owned_count', 'all_owned', 'owned_ids'];
    const team = await teams.get(1, { include: ['owned', 'unruled'], load });
    assert.deepEqual([team.owned.map(({ id }) => id), team.unruled], [[2], []]);
    assert.deepEqual(
      load.map((name) => team[name]),
      [1, 2, 2],
    );
    assert.deepEqual(await seen({ id: 2 }, 'team', { filter: 'exists(owned, id == 1)' }), []);
    assert.deepEqual(await seen({ id: 2 }, 'team', { sort: '-dispute_count' }), [1, 2]);
    assert.equal((await app.as({ id: 2 }).resource('owned').read({ count: true })).total, 1);
  });

  it('refuses a whole read if a runtime check fails one record', async () => {
    assert.deepEqual(await seen({ id: 1 }, 'judged', { filter: 'id != 2' }), [1, 3, 4]);
    await refused(seen({ id: 1 }, 'judged'), 'forbidden');
    const teams = app.as({ id: 1 }).resource('team');
    assert.equal((await teams.get(2, { include: 'judged' })).judged.length, 1);
    await refused(teams.get(1, { include: 'judged' }), 'forbidden');
  });

  it('lets nothing reach into, or count, what a runtime policy judges', async () => {
    await refused(seen({ id: 1 }, 'team', { filter: 'exists(judged)' }), 'invalid_query');
    await refused(seen({ id: 1 }, 'judged', { count: true }), 'invalid_query');
    await refused(app.as({ id: 1 }).resource('judged').aggregate(), 'invalid_query');
  });
});
