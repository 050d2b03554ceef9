import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { onCleanup } from '../support/cleanup.js';
import { PROJECT } from '../support/folders.js';
import { modelOf } from '../support/loading.js';

const APP = `
kind: fragment
name: named
attributes: { name: { type: string, unique: true } }
actions: [read]
policies: { description: fragment, forbid_if: false }
---
{ kind: fragment, name: coded, use: named, attributes: { code: { type: string, max_length: 8, primary_key: true } } }
---
{ kind: domain, name: staff, policies: { description: domain, bypass: "has_role('admin')" } }
---
{ kind: policy, name: shared, applies_to: sales_person, policies: { description: shared, forbid_if: false } }
---
kind: resource
name: team
use: [coded, named]
relationships: { members: { has_many: sales_person, sort: -rank } }
---
kind: resource
name: sales_person
domain: staff
use: named
attributes:
  secret: { type: string, private: true }
  level: { type: integer, writable: false }
relationships:
  team: { belongs_to: team, required: true }
  boss: { belongs_to: sales_person }
  reports: { has_many: sales_person, sort: -rank }
  vault: { belongs_to: vault, unique: true }
aggregates: { rank: { count: reports } }
calculations: { slug: slugify(name), loud: upper(slug), double: rank * 2 }
changes: { set: { level: 1 } }
validations: { check: level > 0, on: promote }
actions:
  create:
  update:
  promote: { type: update, changes: { set: { level: 2 } }, validations: { present: name } }
rbac: { roles: { agent: { actions: all } } }
policies:
  - group: action_type('update')
    policies: { description: own, when: [level > 1, level < 9], authorize_if: true }
field_policies: { fields: team, authorize_if: false }
---
{ kind: resource, name: vault, expose: false }
`;

describe('the model', () => {
  let model, person;
  const names = (list) => [...list].map(({ name }) => name);
  before(async () => {
    model = await modelOf(APP);
    person = model.resources.get('sales_person');
  });

  it('fills in the plural, the key and the foreign keys', () => {
    assert.equal(person.plural, 'sales_people');
    assert.deepEqual(names(person.attributes), [
      'id',
      'name',
      'secret',
      'level',
      'team_id',
      'boss_id',
      'vault_id',
    ]);
    assert.deepEqual(
      [person.primaryKey[0].type.base, person.primaryKey[0].generated],
      ['uuid', true],
    );
    const { base, maxLength, required } = person.fields.get('team_id').type;
    assert.deepEqual([base, maxLength, required], ['string', 8, true]);
    assert.equal(person.fields.get('boss_id').type.required, false);
  });

  it('indexes each foreign key that no identity starts with', () => {
    assert.deepEqual(names(person.identities), ['vault_id', 'name']);
    assert.deepEqual(
      person.indexes.map((terms) => names(terms.map(({ attribute }) => attribute))),
      [['team_id'], ['boss_id']],
    );
  });

  it('takes in a fragment once, however many ways lead to it', () => {
    assert.deepEqual(names(model.resources.get('team').attributes), ['name', 'code']);
  });

  it('makes a relationship to an unexposed resource private', () => {
    assert.deepEqual(names(person.relationships.filter((each) => each.private)), ['vault']);
  });

  it('lets a relationship be sorted by an aggregate over itself', () => {
    assert.equal(person.fields.get('reports').sort[0].field, person.fields.get('rank'));
  });

  it('keeps what builds on an in-memory calculation out of SQL', () => {
    const filterable = ['slug', 'loud', 'double'].map((name) => person.fields.get(name).filterable);
    assert.deepEqual(filterable, [false, false, true]);
  });

  it('accepts the public writable attributes in create and update, and none elsewhere', () => {
    const accepted = (name) => [...person.actions.get(name).accept.keys()];
    assert.deepEqual(accepted('create'), ['name', 'team_id', 'boss_id', 'vault_id']);
    assert.deepEqual(accepted('promote'), []);
  });

  it("runs changes before validations, and the action's before the resource's", () => {
    const { rules } = person.actions.get('promote');
    const order = rules.map((rule) => rule.assignments?.[0].value.value ?? rule.kind);
    assert.deepEqual(order, [2, 1, 'present', 'check']);
  });

  it('orders policies from the domain to the resource, and spreads groups', () => {
    const described = person.policies.map(({ description }) => description);
    assert.deepEqual(described.toSpliced(2, 1), ['domain', 'shared', 'fragment', 'own']);
    assert.match(described[2], /role/);
    const when = person.policies.at(-1).when.map(({ source }) => source);
    assert.deepEqual(when, ["action_type('update')", 'level > 1', 'level < 9']);
  });

  it('treats a belongs_to and its attribute as one field', () => {
    assert.deepEqual([...person.fieldPolicies[0].fields].sort(), ['team', 'team_id']);
  });

  it('has the usual actor and limits with no app manifest', () => {
    assert.deepEqual(
      [...model.app.actor.values()].map(({ claim }) => claim),
      [['sub'], ['roles']],
    );
    assert.deepEqual([model.app.limits.query_timeout, model.app.limits.include_depth], [10_000, 5]);
  });

  it('reads settings from the environment', async () => {
    Object.assign(process.env, {
      ASHLAR_TEST_DEPTH: '2',
      ASHLAR_TEST_ORIGINS: 'https://a.example, https://b.example',
    });
    onCleanup(() => delete process.env.ASHLAR_TEST_DEPTH && delete process.env.ASHLAR_TEST_ORIGINS);
    const { app } = await modelOf(`kind: app
name: shop
http:
  cors: =env('ASHLAR_TEST_ORIGINS')
auth:
  issuer: =env('ASHLAR_TEST_UNSET', null)
limits:
  include_depth: =env('ASHLAR_TEST_DEPTH')
  query_timeout: =env('ASHLAR_TEST_UNSET', '2s')`);
    assert.deepEqual(app.corsOrigins, ['https://a.example', 'https://b.example']);
    assert.deepEqual(
      [app.auth.issuer, app.limits.include_depth, app.limits.query_timeout],
      [undefined, 2, 2000],
    );
  });

  it('is frozen at every depth', () => {
    assert.throws(() => model.resources.delete('team'), TypeError);
    assert.throws(() => person.policies.pop(), TypeError);
    assert.throws(() => (person.fields.get('secret').private = false), TypeError);
    assert.throws(() => person.fieldPolicies[0].fields.clear(), TypeError);
    assert.throws(
      () => (model.manifest('resource', 'team').toJSON().attributes.name.type = 'text'),
      TypeError,
    );
  });

  it('has a description for every key of every kind', () => {
    const undescribed = [];
    const visit = (schema, definitions, place) => {
      for (const [key, inner] of Object.entries(schema.properties ?? {})) {
        const referred = definitions[inner.$ref?.split('/').at(-1)];
        if (!inner.description && !referred?.description) undescribed.push(`${place}.${key}`);
        visit(inner, definitions, `${place}.${key}`);
      }
    };
    const { definitions } = model.registry.schemaOf('resource');
    for (const kind of model.registry.kinds) assert.ok(definitions[`${kind}_manifest`]);
    for (const [name, schema] of Object.entries(definitions)) visit(schema, definitions, name);
    assert.deepEqual(undescribed, []);
  });

  it('has types that are as new as the schemas', () => {
    execFileSync(process.execPath, [join(PROJECT, '.scripts/generate.js'), '--check']);
  });
});
