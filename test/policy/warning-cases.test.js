import assert from 'node:assert/strict';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { loadModel } from '#runtime/app/load-model.js';
import { tempFolder } from '../support/folders.js';
import { times } from '../support/outcomes.js';

const APP = `
kind: app
name: cases
actor: { id: integer, org_id: integer, tenant: string, roles: { type: array, items: string } }
`;

const ORG = `
name: org
attributes: { id: { type: integer, primary_key: true, generated: true } }
relationships: { memberships: { has_many: membership } }`;

const ACCOUNT = `
name: account
attributes: { user_id: { type: integer, writable: false }, code: { type: string, unique: true }, note: string }
actions: [read, update]
policies: [{ authorize_if: user_id == actor.id }]
---
kind: reactor
name: settle
inputs: { id: uuid, ids: { type: array, items: uuid }, token: { type: string, sensitive: true } }`;

const SIGNED_IN = 'policies: [{ authorize_if: actor != null }]';

/** Each is an app, whose manifests are resources unless they say. A comment marks each line that is warned of. */
const CASES = {
  unguarded_create: {
    'an owner that comes from an argument, but not one that a later change overwrites': `
name: note
attributes: { owner_id: integer }
actions:
  read:
  create: { changes: [{ set: { owner_id: =actor.id } }] }
  post: # unguarded_create
    type: create
    arguments: { for: integer }
    changes: [{ set: { owner_id: "=coalesce(arg.for, actor.id)" } }]
  checked: { type: create, accept: [owner_id], validations: [{ check: owner_id == actor.id }] }
  filled: { type: create, accept: [owner_id], validations: [{ check: owner_id != null }] } # unguarded_create
  internal: { type: create, accept: [owner_id], expose: false }
policies:
  - authorize_if: action_type('create') and actor != null or owner_id == actor.id`,

    "a sender's choice of recipient and of publishing, but not of another org": `
name: message
attributes: { sender_id: integer, recipient_id: integer, published: boolean, org_id: integer }
actions:
  read:
  create: { accept: [sender_id, recipient_id, published] }
  share: { type: create, accept: [sender_id, org_id] } # unguarded_create
policies:
  - { when: "action_type('create')", authorize_if: sender_id == actor.id }
  - when: action_type('read')
    authorize_if: published or sender_id == actor.id or recipient_id == actor.id or org_id == actor.org_id`,

    'staff who create for others, and a role that everyone has': `
name: payslip
attributes: { user_id: integer }
actions: [read, create]
policies:
  - { when: "action_type('create')", authorize_if: has_role('hr') }
  - { when: "action_type('read')", authorize_if: user_id == actor.id }
---
name: diary
attributes: { user_id: integer }
actions: [read, create] # unguarded_create
rbac:
  roles:
    member: { actions: { create: true, read: user_id == actor.id } }`,

    "a record that is put into another's project": `
name: project
attributes: { owner_id: { type: integer, writable: false } }
actions: [read]
${SIGNED_IN}
---
name: task
relationships: { project: { belongs_to: project } }
actions: [read, create] # unguarded_create
policies:
  - { when: "action_type('create')", authorize_if: actor != null }
  - { when: "action_type('read')", authorize_if: project.owner_id == actor.id }`,

    'members whom the owner of an org adds, and a membership that an aggregate reads': `${ORG}
aggregates:
  is_member: { exists: memberships, filter: user_id == actor.id }
actions: [read, destroy]
policies: [{ authorize_if: "action_type('read') or is_member" }]
---
name: membership
attributes: { user_id: integer }
relationships: { org: { belongs_to: org } }
actions:
  read:
  create: {} # unguarded_create
  invite: { type: create, accept: [user_id, org_id] }
policies:
  - { when: "action('read', 'create')", authorize_if: user_id == actor.id }
  - { when: "action('invite')", authorize_if: org.is_member }`,

    'an author that a nested create takes': `
name: thread
relationships: { replies: { has_many: reply } }
actions: { read: {}, update: { changes: [{ manage: replies, mode: create }] } }
${SIGNED_IN}
---
name: reply
attributes: { author_id: integer }
relationships: { thread: { belongs_to: thread } }
actions: [read, create] # unguarded_create
policies:
  - { when: "action_type('create')", authorize_if: "accessing_from('thread.replies')" }
  - { when: "action_type('read')", authorize_if: author_id == actor.id }`,
  },

  unguarded_update: {
    'given(), which does not see what a change sets': `
name: file
attributes: { owner_id: integer }
actions:
  read:
  update:
  move: { type: update, arguments: { to: integer }, changes: [{ set: { owner_id: =arg.to } }] } # unguarded_update
policies:
  - authorize_if: owner_id == actor.id
  - forbid_if: given(owner_id)`,

    "an argument that only picks among the manifest's values, and a claim": `
name: job
attributes: { state: string, worker_id: integer, edited_by: integer }
changes: [{ set: { edited_by: =actor.id } }]
actions:
  read:
  update: { accept: [] }
  claim: { type: update, changes: [{ set: { worker_id: =actor.id } }] }
  decide:
    type: update
    arguments: { good: boolean }
    changes: [{ set: { state: "=if(arg.good, 'done', 'open')" } }]
policies: [{ authorize_if: "actor != null and (state == 'open' or worker_id == actor.id)" }]`,

    "an owner that an administrator's edit would replace": `
name: page
attributes: { owner_id: { type: integer, writable: false } }
changes: [{ set: { owner_id: =actor.id } }]
actions: [read, create, update] # unguarded_update
policies: [{ bypass: has_role('admin') }, { authorize_if: owner_id == actor.id }]`,

    'a hidden field that all who may update can see, or that rbac keeps out of the input': `
name: profile
attributes: { user_id: { type: integer, writable: false }, phone: string }
actions: [read, update]
policies: [{ authorize_if: "action_type('read') or user_id == actor.id" }]
field_policies: [{ fields: [phone], authorize_if: actor != null }]
---
name: employee
attributes: { name: string, salary: integer }
actions: [read, update]
rbac: { roles: { hr: { actions: all }, clerk: { actions: all, fields: [name] } } }`,
  },

  public_write: {
    'open resources, rules for that action, secrets and tenants': `
name: wall
actions: [read, update, destroy]
policies: open
---
name: pad
attributes: { locked: { type: boolean, writable: false } }
actions: [read, update]
policies: [{ authorize_if: true }, { when: "action_type('update')", authorize_unless: locked }]
---
name: subscription
attributes: { token: { type: string, writable: false } }
actions: { read: {}, destroy: { arguments: { token: string } } }
policies: [{ authorize_if: "action_type('read') or token == arg.token" }]
---
name: poll
actions: [read, update]
rbac: { public: { actions: all } }`,

    'an action that was forgotten, a bypass, and an either-or': `
name: post
actions:
  read:
  update:
  destroy: # public_write
policies: [{ authorize_if: true }, { when: "action_type('update')", authorize_if: actor != null }]
---
name: photo
attributes: { shared: { type: boolean, writable: false } }
actions: [read, update] # public_write
policies: [{ bypass: shared }, { authorize_if: actor != null }]
---
name: video
attributes: { shared: { type: boolean, writable: false } }
actions: [read, destroy] # public_write
policies: [{ authorize_if: "shared or action_type('read')" }]`,
  },

  uncovered_action: {
    'a second read, and an action with a policy of its own': `
name: report
attributes: { owner_id: integer }
actions:
  read:
  recent: { type: read } # uncovered_action
  titles: { type: read }
  mine: { type: read, filter: owner_id == actor.id }
  internal: { type: read, expose: false }
policies:
  - authorize_if: actor != null
  - { when: "action('read')", authorize_if: owner_id == actor.id }
  - { when: "action('titles')", authorize_if: true }`,

    'an update that accepts what a restricted action sets': `
name: claim
attributes: { status: string, note: string }
actions:
  read:
  update: # uncovered_action
  annotate: { type: update, accept: [note] }
  approve: { type: update, changes: [{ set: { status: approved } }] }
policies:
  - authorize_if: actor != null
  - { when: "action('approve')", authorize_if: has_role('manager') }`,

    'a guard on an attribute that the other action does not change': `
name: item
attributes: { price: integer, name: string }
actions:
  read:
  update:
  rename: { type: update, accept: [name] }
  reprice: { type: update, accept: [price] } # uncovered_action
policies:
  - authorize_if: actor != null
  - forbid_if: action('update') and changing(price)`,
  },

  late_forbid: {
    'a ban between two grants, and forbids that are meant for the checks below': `
name: note
attributes: { owner_id: integer, published: boolean, locked: boolean, shared: boolean }
actions: [read]
policies:
  - checks:
      - authorize_if: has_role('admin')
      - authorize_if: published
      - forbid_if: actor == null
      - forbid_if: has_role('banned')
      - authorize_if: owner_id == actor.id
      - forbid_if: has_role('suspended') # late_forbid
      - forbid_if: locked
      - forbid_unless: has_role('staff')
      - authorize_if: shared
      - forbid_if: true`,

    'a field policy and a reactor': `
name: person
attributes: { phone: string, unlisted: boolean }
actions: [read]
policies: open
field_policies:
  - fields: [phone]
    checks:
      - authorize_if: actor != null
      - forbid_if: unlisted # late_forbid
---
kind: reactor
name: ping
steps: { pong: { collect: 1 } }
policies:
  - checks:
      - authorize_if: actor != null
      - forbid_unless: has_role('staff') # late_forbid`,
  },

  untenanted_child: {
    'children that are reached through their parent, or are their own, unless a bypass lifts that': `
name: project
multitenancy: { attribute: org }
attributes: { org: string, open: { type: boolean, writable: false } }
relationships: { lines: { has_many: line } }
actions: [read]
policies: open
---
name: line
relationships: { project: { belongs_to: project } }
actions: [read]
policies: [{ authorize_if: "accessing_from('project.lines')" }]
---
name: star
attributes: { user_id: integer }
relationships: { project: { belongs_to: project } }
actions: [read]
policies: [{ authorize_if: user_id == actor.id }]
---
name: memo
relationships: { project: { belongs_to: project } } # untenanted_child
actions: [read]
policies: [{ bypass: has_role('admin') }, { authorize_if: project.open }]`,

    'a cascade from the tenant itself, one that nothing starts, and one over two steps': `
name: company
attributes: { id: { type: string, primary_key: true } }
actions: [read, destroy]
policies: open
---
name: country
actions: [read]
policies: open
---
name: site
multitenancy: { attribute: company_id }
relationships:
  company: { belongs_to: company, on_delete: cascade }
  country: { belongs_to: country, on_delete: cascade }
---
name: lease
archive: true
multitenancy: { attribute: org }
attributes: { org: string }
relationships: { site: { belongs_to: site, on_delete: cascade } } # untenanted_child`,
  },

  system_step_on_input: {
    'a write that does not wait for the check': `${ACCOUNT}
${SIGNED_IN}
steps:
  mine: { action: account.read, id: =input.id }
  early: { action: account.update, id: =input.id, as: system } # system_step_on_input
  late: { action: account.update, id: =input.id, as: system, wait_for: mine }
  read: { action: account.read, id: =input.id, as: system }`,

    'an id that passes through a map, a collect or another reactor': `${ACCOUNT}
${SIGNED_IN}
steps:
  each:
    map: =input.ids
    as: system
    steps:
      one: { action: account.read, id: =element.each } # system_step_on_input
  wanted: { collect: =input.id }
  collected: { action: account.read, id: =result.wanted, as: system } # system_step_on_input
  composed: { compose: fetch, input: { key: =input.id } } # system_step_on_input
---
kind: reactor
name: fetch
expose: false
inputs: { key: uuid }
steps: { it: { action: account.read, id: =input.key, as: system } }`,

    'a secret, a filter on the caller, and a step that fails for strangers': `${ACCOUNT}
${SIGNED_IN}
as: system
steps:
  by_token: { action: account.read, get_by: { code: =input.token } }
  found: { action: account.read, id: =input.id }
  refuse: { fail: Not yours., when: result.found.user_id != actor.id }
  write: { action: account.update, id: =input.id, wait_for: refuse }`,

    'a reactor for staff': `${ACCOUNT}
policies: [{ authorize_if: has_role('support') }]
steps: { it: { action: account.read, id: =input.id, as: system } }`,

    'a reactor that a generic action exposes': `${ACCOUNT}
expose: false
steps: { it: { action: account.read, id: =input.id, as: system } } # system_step_on_input
---
name: desk
actions: { settle: { type: generic, reactor: settle } }
${SIGNED_IN}`,
  },

  borrowed_access: {
    'a shared record of a many-to-many, and a parent that only its owner reads': `
name: label
actions: [read, update]
policies: [{ authorize_if: "action_type('read') or accessing_from('card.labels')" }]
---
name: card_label
relationships: { card: { belongs_to: card }, label: { belongs_to: label } }
actions: [read, create, destroy]
policies: [{ authorize_if: "accessing_from('card.labels')" }]
---
name: cover
attributes: { user_id: { type: integer, writable: false } }
actions: [read, update]
policies: [{ authorize_if: "action_type('read') and user_id == actor.id or accessing_from('card.cover')" }]
---
name: card
relationships: { labels: { many_to_many: label, through: card_label }, cover: { belongs_to: cover } }
actions:
  read:
  update: { accept: [], changes: [{ manage: labels, on_match: update }] } # borrowed_access
  dress: { type: update, changes: [{ manage: cover, on_match: update }] }
${SIGNED_IN}`,
  },

  impossible_action: {
    'a link that only a parent fills, and a parent that must come before itself': `
name: order
relationships: { lines: { has_many: line } }
actions: { read: {}, create: { changes: [{ manage: lines, mode: create }] } }
policies: open
---
name: line
relationships: { order: { belongs_to: order, required: true, writable: false } }
actions: [read, create]
policies: open
---
name: node
attributes: { id: { type: integer, primary_key: true, generated: true } }
relationships: { parent: { belongs_to: node, required: true } }
actions: [read, create] # impossible_action
policies: open`,

    'filters over ranges, lists, nulls and scopes': `
name: item
archive: true
attributes: { rank: integer, price: decimal, kind: string, done: boolean }
relationships:
  parent: { belongs_to: item }
  children: { has_many: item, inverse: parent, filter: done and not done } # impossible_action
actions:
  read:
  a: { type: read, filter: rank > 5 and rank < 3 } # impossible_action
  b: { type: read, filter: rank > 3 and 5 > rank and rank != 7 }
  c: { type: read, filter: "kind in ['x', 'y'] and kind == 'z'" } # impossible_action
  d: { type: read, filter: "kind in ['x', 'y'] and kind != 'x'" }
  e: { type: read, filter: price == null and price >= 0.5 } # impossible_action
  f: { type: read, filter: price >= 0.5 and price <= 0.50 }
  g: { type: read, filter: archived_at != null } # impossible_action
  h: { type: read, filter: archived_at != null, archived: true }
  i: { type: read, filter: kind != 'x' and kind != 'y' and kind != null }
  j: { type: read, filter: done and done == false } # impossible_action
policies: open`,
  },
};

const withKinds = (text) => text.replace(/(?<=^|---)\nname:/g, '\nkind: resource\nname:');

async function warningsIn(files) {
  const model = await loadModel(tempFolder({ 'app.yaml': APP, ...files }));
  return [...model.warnings, ...policyWarningsFor(model)];
}

for (const [code, cases] of Object.entries(CASES)) {
  describe(`the warning ${code}`, () => {
    for (const [title, text] of Object.entries(cases)) {
      it(`judges ${title}`, async () => {
        const manifests = withKinds(text);
        const marked = manifests
          .split('\n')
          .flatMap((line, at) => (line.includes(' # ') ? `${at + 1} ${line.split(' # ')[1]}` : []));
        const found = await warningsIn({ 'case.yaml': manifests });
        assert.deepEqual(
          found.map(({ line, code }) => `${line} ${code}`),
          marked,
          found.map(({ line, message }) => `${line}: ${message}`).join('\n'),
        );

        const ignoring = manifests.replace(/^name: .*/gm, `$&\nignore_warnings: [${code}]`);
        assert.deepEqual(await warningsIn({ 'case.yaml': ignoring }), []);
      });
    }
  });
}

describe('the warnings about calculations that use each other many times over', () => {
  it('follow each calculation once, where every use would take 2 ** 12 steps', async () => {
    const calculations = times(12, (n) => [`c${n + 1}`, `c${n} + c${n}`]);
    const resource = {
      kind: 'resource',
      name: 'tower',
      attributes: { c0: 'integer' },
      calculations: Object.fromEntries(calculations),
      actions: ['read', 'update'],
      policies: [{ authorize_if: 'c12 == actor.id' }],
    };
    const found = await warningsIn({ 'tower.json': resource });
    assert.match(found.map(({ message }) => message).join(), /^tower.update accepts c0,/);
  });
});
