import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { refusedWith, serve } from '../support/http.js';

const UPSERTS = {
  plain: '{ create: { upsert: code }, update: }',
  coded: '{ create: { upsert: code, changes: [{ run: ./code.js#change }] }, update: }',
  only_reading: '{ create: { upsert: code, upsert_fields: [] } }',
};

const MANIFESTS = `
kind: app
name: refusals
actor: { id: integer, roles: { type: array, items: string } }
---
kind: fragment
name: page
archive: true
attributes: { code: { type: string, unique: true }, owner_id: integer, size: integer }
validations: [{ check: size == null or size < 10 }]
actions: { read: , destroy: }
${Object.entries(UPSERTS)
  .map(([name, actions]) => {
    const policies = '[{ authorize_if: owner_id == actor.id }]';
    return `---\n{ kind: resource, name: ${name}, use: page, actions: ${actions}, policies: ${policies} }`;
  })
  .join('\n')}
---
kind: resource
name: judged
use: page
actions: ${UPSERTS.plain}
policies: [{ access_type: runtime, authorize_if: owner_id == actor.id }]
---
kind: resource
name: door
attributes: { locked: boolean, owner_id: integer }
actions:
  read:
  create:
  guarded: { type: generic, run: ./code.js#open }
  negated: { type: generic, run: ./code.js#open }
  conditional: { type: generic, run: ./code.js#open }
  owned: { type: generic, run: ./code.js#open }
policies:
  - bypass: has_role('admin')
  - { when: "action('guarded')", forbid_if: locked }
  - { when: "action('negated')", authorize_if: owner_id != actor.id }
  - { when: "action('conditional') and locked", authorize_if: false }
  - { when: "action('owned')", authorize_if: "owner_id == actor.id or has_role('porter')" }
  - when: action('create')
    checks:
      - { forbid_if: locked, description: A door starts unlocked. }
      - { authorize_if: owner_id == actor.id, description: A door is its maker's. }
  - authorize_if: true
---
kind: reactor
name: knock
steps: { knock: { debug: Knock } }
policies:
  - checks: [{ authorize_if: "has_role('porter')", description: Only a porter knocks. }]
`;

describeOnEachDatabase('refusals', (database) => {
  let app, client;
  before(async () => {
    const code = 'export const change = () => {}; export const open = () => "opened";';
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': code });
    client = (await serve(app)).as({ id: 1 });
  });

  for (const name of [...Object.keys(UPSERTS), 'judged']) {
    it(`tell a caller who may not create nothing of a hidden match: ${name}`, async () => {
      const system = app.system.resource(name);
      await system.create({ code: 'hidden', owner_id: 2 });
      await system.destroy((await system.create({ code: 'archived', owner_id: 1 })).id);
      const pages = app.as({ id: 1 }).resource(name);
      const other = { code: 'other', owner_id: 2 };
      const requests = [
        ['forbidden', (code) => pages.create({ code, owner_id: 2 })],
        ['forbidden', (code) => pages.validate({ code, owner_id: 2 })],
        ['forbidden', (code) => pages.createMany([{ code, owner_id: 2 }, other])],
        ['invalid', (code) => pages.create({ code, owner_id: 1, size: 10 })],
      ];
      for (const [outcome, send] of requests) {
        const { errors } = await refused(send('new'), outcome);
        for (const code of ['hidden', 'archived'])
          assert.deepEqual((await refused(send(code), outcome)).errors, errors);
      }
      const taken = await refused(pages.create({ code: 'hidden', owner_id: 1 }), 'forbidden');
      assert.match(taken.message, /exists already/);
    });
  }

  it('stop a generic action whose outcome depends on a field', async () => {
    const doors = app.as({ id: 1 }).resource('door');
    for (const action of ['guarded', 'negated', 'conditional', 'owned']) {
      const error = await refused(doors.call(action), 'forbidden');
      assert.match(error.explain().reason, /a generic action has no record/);
      assert.equal(await doors.can(action), false);
    }
  });

  it('let a generic action run where no field matters', async () => {
    const as = (role) => app.as({ id: 1, roles: [role] }).resource('door');
    assert.equal(await as('admin').call('guarded'), 'opened');
    assert.equal(await as('porter').call('owned'), 'opened');
  });

  it("give code a check's description as their hint", async () => {
    const hintOf = async (work) => (await refused(work, 'forbidden')).errors[0].hint;
    const caller = app.as({ id: 1 });
    const doors = caller.resource('door');
    assert.equal(await hintOf(doors.create({ locked: true })), 'A door starts unlocked.');
    assert.equal(await hintOf(doors.create({ owner_id: 2 })), "A door is its maker's.");
    assert.equal(await hintOf(caller.run('knock')), 'Only a porter knocks.');
  });

  it('do not tell the network which check refused', async () => {
    const [locked, foreign] = await Promise.all(
      [{ locked: true }, { owner_id: 2 }].map((input) =>
        refusedWith(client.post('/api/doors', input), 403, 'forbidden'),
      ),
    );
    assert.deepEqual(locked, foreign);
  });
});
