import assert from 'node:assert/strict';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { accessTables } from '#runtime/generate/access-table.js';
import { appOf } from '../support/loading.js';

const APP = `
kind: app
name: reach
actor: { id: integer, roles: { type: array, items: string } }
---
`;

function appWith(manifests) {
  return appOf({ 'app.yaml': APP + manifests, 'code.js': 'export default () => 1;' });
}

async function warningsOf(code, manifests) {
  const { model } = await appWith(manifests);
  return policyWarningsFor(model).flatMap((each) => (each.code === code ? each.message : []));
}

describe('the warning generic_reads_field', () => {
  const door = (when, more = '') => `
kind: resource
name: door
attributes: { locked: boolean }
actions: { read: , open: { type: generic, run: ./code.js${more} } }
policies: [{ when: "${when}", forbid_if: locked }, { authorize_if: true }]
`;
  const found = (...given) => warningsOf('generic_reads_field', door(...given));

  it('names the action and the field', async () => {
    const [message, ...others] = await found('true');
    assert.match(message, /door.open reads "locked", but a generic action has no record/);
    assert.deepEqual(others, []);
  });

  it('is silent once the policy leaves the action out, or if it is ignored', async () => {
    assert.deepEqual(await found("not action('open')"), []);
    assert.deepEqual(await found('true', ', ignore_warnings: [generic_reads_field]'), []);
  });
});

describe('a foreign key that a role does not see', () => {
  const shop = ({ lineFields = 'all', orderFields = 'all', more = '' }) => `
kind: resource
name: customer
actions: [read, create]
policies: [{ authorize_if: "accessing_from('order.customer')" }]
---
kind: resource
name: order
attributes: { note: string }
relationships: { lines: { has_many: line }, customer: { belongs_to: customer } }
actions: [read, create]
rbac: { roles: { clerk: { actions: all, fields: ${orderFields} }, boss: { actions: all } } }
---
kind: resource
name: line
${more}
attributes: { amount: integer }
relationships: { order: { belongs_to: order } }
actions: [read, create]
rbac:
  roles:
    clerk: { actions: { '*': "accessing_from('order.lines')" }, fields: ${lineFields} }
    boss: { actions: { '*': "accessing_from('order.lines')" } }
`;

  /** What `ashlar access` says of the roles, in the row of that action through a relationship. */
  function through({ model }, name, action) {
    const [{ actions }] = accessTables(model, name);
    return actions.find((row) => row.name === action && row.qualifier).roles;
  }

  it('is warned of, and the access table says what a read gives', async () => {
    const manifests = shop({ lineFields: '[amount]' });
    const [message, ...others] = await warningsOf('hidden_link', manifests);
    assert.match(
      message,
      /finds no line for a caller with has_role\('clerk'\), since line.order_id/,
    );
    assert.deepEqual(others, []);

    const app = await appWith(manifests);
    for (const action of ['read', 'create'])
      assert.deepEqual(through(app, 'line', action), { boss: 'always', clerk: 'never' });
    const { id } = await app.system.resource('order').create({});
    await app.system.resource('line').create({ order_id: id });
    for (const [role, count] of Object.entries({ boss: 1, clerk: 0 })) {
      const orders = app.as({ roles: [role] }).resource('order');
      assert.equal((await orders.get(id, { include: 'lines' })).lines.length, count);
    }
  });

  it('is found on the side of the owner too', async () => {
    const manifests = shop({ orderFields: '[note]' });
    const [message] = await warningsOf('hidden_link', manifests);
    assert.match(message, /finds no customer .*'clerk'.*order.customer_id/);
    const [{ actions }] = accessTables((await appWith(manifests)).model, 'customer');
    const row = actions.find(({ name, qualifier }) => name === 'read' && qualifier);
    assert.deepEqual([row.no_role, row.roles.boss], ['never', 'always']);
  });

  it('gets no warning once the role has it, or if that is ignored', async () => {
    assert.deepEqual(await warningsOf('hidden_link', shop({ lineFields: '[amount, order]' })), []);
    const ignoring = shop({ lineFields: '[amount]', more: 'ignore_warnings: [hidden_link]' });
    assert.deepEqual(await warningsOf('hidden_link', ignoring), []);
  });
});

describe('the warning unexposed_action_reached', () => {
  const shop = ({ policies = 'open', hidden = '{ expose: false }', more = '' }) => `
kind: resource
name: order
relationships: { lines: { has_many: line } }
actions: { read: , create: { changes: [{ manage: lines, mode: create }] } }
policies: open
---
kind: resource
name: line
${more}
attributes: { code: { type: string, unique: true } }
relationships: { order: { belongs_to: order } }
actions:
  read: ${hidden}
  create: ${hidden}
  update: ${hidden}
  destroy: ${hidden}
  save: { type: create, accept: [code], upsert: code }
policies: ${policies}
`;
  const found = (options) => warningsOf('unexposed_action_reached', shop(options));

  it('finds an include, a manage and an upsert, and no action that nothing reaches', async () => {
    const routes = (await found({})).map((text) => text.replace(/ has .*route:/, ':'));
    assert.deepEqual(routes, [
      'line.read: an include of order.lines still runs it',
      'line.create: the input "lines" of order.create still runs it',
      'line.update: the upsert line.save still runs it',
    ]);
  });

  it('is silent where the policies say that it is meant, or close the action', async () => {
    const policies = `[{ authorize_if: "accessing_from('order.lines') or action('save')" }]`;
    assert.deepEqual(await found({ policies }), []);
    assert.deepEqual(await found({ more: 'expose: false' }), []);
    const hidden = '{ expose: false, ignore_warnings: [unexposed_action_reached] }';
    assert.deepEqual(await found({ hidden }), []);
  });
});
