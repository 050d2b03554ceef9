import assert from 'node:assert/strict';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { times } from '../support/outcomes.js';

const APP = `
kind: app
name: doubts
actor:
  id: { type: integer, required: true }
  level: integer
  role: string
  roles: { type: array, items: string }
---
kind: fragment
name: owned
attributes:
  title: string
  owner_id: { type: integer, required: true }
  rank: integer
  published: { type: boolean, default: false }
`;

/** Each is the rest of a resource. A comment marks each line that is to be warned of. */
const CASES = {
  'an action that no policy covers': `
actions:
  read:
  purge: { type: destroy, expose: false }
  wipe: { type: destroy } # closed_action
policies:
  - { when: "action_type('read')", authorize_if: true }`,

  'an update whose record no read finds': `
actions:
  read: { expose: false }
  update: { accept: [title] } # closed_action
policies:
  - { when: "action_type('update')", authorize_if: true }`,

  'policies that contradict each other': `
actions:
  read: {} # closed_action
policies:
  - authorize_if: published and has_role('a')
  - forbid_if: has_role('a', 'b')`,

  'an action that only a relationship reaches': `
relationships:
  parent: { belongs_to: SELF }
  children: { has_many: SELF, inverse: parent }
actions: [read]
policies:
  - authorize_if: accessing_from('SELF.children')`,

  'a check after those that decide everything': `
actions: [read]
policies:
  - checks:
      - authorize_if: published
      - forbid_unless: published
      - authorize_if: owner_id == actor.id # unreachable_check`,

  'a policy behind a bypass, and one for no action': `
actions: [read]
policies:
  - bypass: has_role('admin')
  - when: has_role('admin')
    authorize_if: published # unreachable_check
  - when: action_type('destroy')
    authorize_if: published # unreachable_check`,

  'a null that satisfies a !=': `
actions: [read]
policies:
  - authorize_if: actor.role != 'banned' # untested_null`,

  'a null that silences a forbid_if or a when': `
actions: [read]
policies:
  - forbid_if: actor.level < 3 # untested_null
  - when: rank > 5 # untested_null
    authorize_if: has_role('senior')
  - authorize_if: true`,

  'a null that is tested for, cannot be, or closes': `
actions: [read]
policies:
  - forbid_if: actor.role == null
  - authorize_if: actor.role != 'banned' and owner_id != 0 and actor.level > 3`,

  'an update that accepts what the policies read': `
actions:
  read:
  update: {accept: [title, owner_id]} # unguarded_update
  retitle: { type: update, accept: [title] }
policies:
  - authorize_if: owner_id == actor.id`,

  'one that is guarded by changing() or new.': `
actions:
  read:
  update: { accept: [owner_id, published] }
policies:
  - authorize_if: owner_id == actor.id or published
  - when: action_type('update')
    checks:
      - forbid_if: changing(published)
      - authorize_if: new.owner_id == actor.id`,
};

const check = async (folder) =>
  JSON.parse((await ashlar(['check', '--app', '.', '--format', 'json'], { cwd: folder })).stdout);

describe('the warnings about policies', () => {
  const manifests = Object.values(CASES).map((rest, index) =>
    `kind: resource\nname: SELF\nuse: owned${rest}\n`.replaceAll('SELF', `case${index}`),
  );
  let found;
  before(async () => {
    const files = Object.fromEntries(manifests.map((text, index) => [`case${index}.yaml`, text]));
    // To try every answer to these would take 2 ** 60 steps.
    const tangled = times(60, (n) => ({
      authorize_if: `rank == ${n} and rank != ${n + 1} or rank != ${n} and rank == ${n + 7}`,
    }));
    const resource = { kind: 'resource', name: 'tangle', use: 'owned', actions: ['read'] };
    const tangle = { ...resource, policies: [{ forbid_if: 'rank == null' }, ...tangled] };
    found = await check(tempFolder({ 'app.yaml': APP, 'tangle.json': tangle, ...files }));
  });

  Object.keys(CASES).forEach((title, index) => {
    it(`judge ${title}`, () => {
      const marked = manifests[index]
        .split('\n')
        .flatMap((line, at) => (line.includes(' # ') ? `${at + 1} ${line.split(' # ')[1]}` : []));
      const warned = found.filter(({ file }) => file === `case${index}.yaml`);
      assert.deepEqual(
        warned.map(({ line, code }) => `${line} ${code}`),
        marked,
      );
    });
  });

  it('name the cause and the cure, and are no errors', () => {
    assert.deepEqual([...new Set(found.map(({ severity }) => severity))], ['warning']);
    const { message, hint } = found.find(({ code }) => code === 'unguarded_update');
    assert.match(message, /update accepts owner_id, which the policy at case\d+\.yaml:9 reads/);
    assert.match(hint, /changing\(owner_id\)/);
  });
});
