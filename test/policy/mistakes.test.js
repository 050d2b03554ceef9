import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { policyWarningsFor } from '#runtime/app/policy-warnings.js';
import { loadModel } from '#runtime/app/load-model.js';
import { PROJECT, STORE, tempFolder } from '../support/folders.js';
import { serve } from '../support/http.js';
import { openInside } from '../support/inside.js';

const MISTAKES = join(import.meta.dirname, 'mistakes');
const IN_MEMORY = { create: () => 'memory' };

const guard = (attribute) =>
  `  - when: action_type('update')\n    forbid_if: changing(${attribute})\n`;
const MEMBER = {
  org: [{}, {}],
  membership: [{ org_id: 1, user_id: 2 }],
  document: [{ org_id: 1 }],
};

/**
 * Each is named after a file of `mistakes/`, whose first line ends in the request that gets through.
 * - `records` are stored first, and the request is sent as `actor`, who is user 2 unless stated.
 * - Each of `cures` is one way to correct the file: pairs of a text and what replaces it, or a text to add.
 * - `harms` says whether the request did what it should not. Unless stated, to succeed is the harm.
 */
const CASES = {
  'create-sets-owner': {
    code: 'unguarded_create',
    cures: [
      ['actor != null', 'owner_id == actor.id'],
      [
        '[read, create]',
        '{ read: {}, create: { accept: [], changes: [{ set: { owner_id: =actor.id } }] } }',
      ],
    ],
  },
  'sign-up-sets-role': {
    code: 'unguarded_create',
    actor: null,
    cures: [
      ['default: member', 'default: member, writable: false'],
      `  - when: changing(role)\n    forbid_if: true\n`,
    ],
  },
  'join-any-org': {
    code: 'unguarded_create',
    records: { org: [{}] },
    cures: [
      [
        '  - authorize_if: user_id == actor.id',
        '  - authorize_if: exists(org.memberships, user_id == actor.id)',
      ],
      ['actor != null', 'exists(memberships, user_id == actor.id)'],
    ],
  },
  'member-adds-admin': {
    code: 'unguarded_create',
    records: { org: [{}], membership: [{ org_id: 1, user_id: 2 }] },
    cures: [
      [
        'org.memberships, user_id == actor.id',
        "org.memberships, user_id == actor.id and role == 'admin'",
      ],
    ],
  },
  'update-accepts-org': {
    code: 'unguarded_update',
    records: MEMBER,
    cures: [
      guard('org_id'),
      `  - when: action_type('update')\n    authorize_if: exists(new.org.memberships, user_id == actor.id)\n`,
    ],
  },
  'own-role-read-elsewhere': {
    code: 'unguarded_update',
    records: { firm: [{}], employee: [{ user_id: 2, firm_id: 1 }] },
    cures: [['[role, firm_id]', '[]']],
  },
  'update-manages-org': { code: 'unguarded_update', records: MEMBER, cures: [guard('org_id')] },
  'owner-set-on-update': {
    code: 'unguarded_update',
    records: { article: [{ owner_id: 1, editor_id: 2 }] },
    harms: ({ body }) => body.data.attributes.owner_id === 2,
    cures: [['=actor.id }', '=actor.id }\n    on: create']],
  },
  'hidden-field-accepted': {
    code: 'unguarded_update',
    records: { profile: [{ user_id: 2 }] },
    cures: [
      [
        'field_policies:',
        "  - when: changing(salary)\n    authorize_if: has_role('hr')\nfield_policies:",
      ],
    ],
  },
  'update-accepts-owner': {
    code: 'unguarded_update',
    records: { sheet: [{ owner_id: 2 }] },
    cures: [guard('owner_id')],
  },
  'owner-from-argument': {
    code: 'unguarded_update',
    records: { file: [{ owner_id: 2 }] },
    cures: [guard('owner_id')],
  },
  'second-update-action': {
    code: 'uncovered_action',
    records: { post: [{ author_id: 1 }] },
    cures: [["action('update')", "action_type('create', 'update')"]],
  },
  'child-without-tenant': {
    code: 'untenanted_child',
    actor: { id: 2, tenant: 'north' },
    records: { project: [{ org: 'south' }], comment: [{ project_id: 1, org: 'south' }] },
    harms: ({ body }) => body.data.length > 0,
    cures: [
      [
        'attributes:\n  id: { type: integer, primary_key: true, generated: true }\n  body: string',
        'multitenancy: { attribute: org, global: true }\nattributes: { org: string }',
      ],
      '  - authorize_if: project != null\n',
    ],
  },
  'cascade-across-tenants': {
    code: 'untenanted_child',
    actor: { id: 2, tenant: 'north' },
    records: { plan: [{}], subscription: [{ org: 'south', plan_id: 1 }] },
    cures: [['on_delete: cascade', 'on_delete: restrict']],
  },
  'cascade-past-archive': {
    code: 'untenanted_child',
    records: { folder: [{}], contract: [{ folder_id: 1 }] },
    harms: async (_, app) => (await app.system.resource('contract').read()).records.length === 0,
    cures: [
      ['on_delete: cascade', 'on_delete: restrict'],
      ['name: folder', 'name: folder\narchive: true'],
    ],
  },
  'system-step-on-input': {
    code: 'system_step_on_input',
    records: { payslip: [{ user_id: 1, amount: 4321 }] },
    harms: ({ text }) => text.includes('"amount":4321'),
    cures: [
      ['as: system\n', ''],
      [
        'as: system\n',
        '',
        'payslip: { action: payslip.read, id: =input.id }',
        'mine: { action: payslip.read, id: =input.id }\n  payslip: { action: payslip.read, id: =result.mine.id, as: system }',
      ],
    ],
  },
  'public-rule-opens-writes': {
    code: 'public_write',
    actor: null,
    records: { page: [{ owner_id: 1 }] },
    cures: [
      [
        '  - checks:',
        "  - when: not action_type('read')\n    authorize_if: owner_id == actor.id\n  - when: action_type('read')\n    checks:",
      ],
    ],
  },
  'null-actor': {
    code: 'untested_null',
    actor: null,
    cures: ['  - forbid_if: actor.tenant == null\n'],
  },
  'forbid-after-authorize': {
    code: 'late_forbid',
    actor: { id: 2, roles: ['suspended'] },
    cures: [
      [
        '      - authorize_if: actor != null\n',
        '',
        "'suspended')\n",
        "'suspended')\n      - authorize_if: actor != null\n",
      ],
    ],
  },
  'borrowed-address': {
    code: 'borrowed_access',
    records: { address: [{ street: 'Theirs' }], order: [{ user_id: 2 }] },
    async harms(_, app, client) {
      await client.patch('/api/orders/1', { address: { id: 1, street: 'Mine' } });
      return (await app.system.resource('address').get(1)).street === 'Mine';
    },
    cures: [['belongs_to: address', 'belongs_to: address, writable: false']],
  },
  'unfilled-attribute': {
    code: 'impossible_action',
    harms: ({ status }) => status !== 201,
    cures: [['writable: false', 'writable: false, default: open']],
  },
  'required-circle': {
    code: 'impossible_action',
    harms: ({ status }) => status !== 201,
    cures: [['player, required: true', 'player']],
  },
  'contradictory-filter': {
    code: 'impossible_action',
    records: { task: [{ status: 'open' }] },
    harms: ({ body }) => body.data.length === 0,
    cures: [[' and status', ' or status']],
  },
};

const warningsOf = (model) => [...model.warnings, ...policyWarningsFor(model)];

function cured(manifests, cure) {
  if (typeof cure === 'string') return manifests + cure;
  const [text, replacement, ...rest] = cure;
  if (text === undefined) return manifests;
  assert.ok(manifests.includes(text), `the manifests have no ${text}`);
  return cured(manifests.replace(text, replacement), rest);
}

/** Sends the request to an app with those manifests, and says whether it did harm. */
async function tryRequest(manifests, request, { actor = { id: 2 }, records = {}, harms }) {
  const { app, importFrom } = await openInside(IN_MEMORY, tempFolder(manifests));
  for (const [name, rows] of Object.entries(records)) await importFrom(fileOf(app, name, rows));
  const client = (await serve(app)).as(actor);
  const response = await client.request(request.method, request.path, request.body);
  const harmed = harms ? await harms(response, app, client) : response.status < 300;
  return { harmed, warnings: warningsOf(app.model) };
}

/** An import stores any attribute that the resource has, whatever its actions accept. */
function fileOf(app, name, rows) {
  const { fields } = app.model.resources.get(name);
  const known = rows.map((row, index) =>
    Object.fromEntries(
      Object.entries({
        ...row,
        ...(fields.get('id').type.base === 'integer' && { id: index + 1 }),
      }).filter(([key]) => fields.has(key)),
    ),
  );
  return tempFolder({ [`${name}.json`]: JSON.stringify(known) });
}

describe('a usual mistake is warned of, does harm, and is closed by its cure:', () => {
  it('every file has a case', () =>
    assert.deepEqual(
      readdirSync(MISTAKES).sort(),
      Object.keys(CASES)
        .map((name) => `${name}.yaml`)
        .sort(),
    ));

  for (const [name, mistake] of Object.entries(CASES)) {
    it(name, async () => {
      const manifests = readFileSync(join(MISTAKES, `${name}.yaml`), 'utf8');
      const [, method, path, body] = /: (GET|POST|PATCH|DELETE) (\S+) ?(.*)/.exec(manifests);
      const request = { method, path, body: body || undefined };

      const { harmed, warnings } = await tryRequest(manifests, request, mistake);
      assert.equal(harmed, true, 'the request should do harm');
      const warning = warnings.find(({ code }) => code === mistake.code);
      assert.ok(warning, `found only: ${warnings.map(({ code }) => code)}`);
      if (mistake.code !== 'untested_null') {
        assert.ok(
          warning.message.includes(`${method} ${path.replace('/1', '/ID')}`),
          warning.message,
        );
      }

      for (const cure of mistake.cures) {
        const after = await tryRequest(cured(manifests, cure), request, mistake);
        assert.deepEqual(after, { harmed: false, warnings: [] }, `with ${cure}`);
      }
    });
  }
});

describe('the example apps', () => {
  const examples = join(PROJECT, 'test/examples');
  before(() => (process.env.PAYMENT_SECRET = 'the helpdesk has no default for this'));
  after(() => delete process.env.PAYMENT_SECRET);

  for (const folder of [STORE, ...readdirSync(examples).map((name) => join(examples, name))]) {
    it(`${folder.slice(PROJECT.length)} has no warning`, async () =>
      assert.deepEqual(warningsOf(await loadModel(folder)), []));
  }
});
