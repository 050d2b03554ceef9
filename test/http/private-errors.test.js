import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';

// Each name that the network must not hear starts with "hush".
const MANIFESTS = `
kind: app
name: private
actor: { id: integer, tenant: string }
---
kind: resource
name: card
attributes:
  title: string
  mode: string
  hush_pin: { type: string, private: true, max_length: 4 }
  hush_seal: { type: string, private: true, required: true }
  hush_code: { type: string, private: true, unique: true }
  hush_part: { type: string, private: true }
  password: { type: string, private: true, min_length: 8 }
identities: { pair: [title, hush_part] }
relationships:
  hush_notes: { has_many: hush_note }
  vault: { belongs_to: hush_vault }
  tags: { many_to_many: tag, through: hush_tagging }
actions:
  read:
  create:
    arguments: { password: string }
    changes:
      - set: { password: =arg.password }
      - { set: { hush_seal: sealed }, when: mode != 'unsealed' }
      - { set: { hush_pin: "=concat(mode, mode)" }, when: mode == 'long' }
      - { set: { hush_code: one }, when: mode == 'coded' }
      - { set: { hush_part: one }, when: mode == 'paired' }
      - { manage: hush_notes, mode: create, value: [{ hush_size: 9 }], when: mode == 'large' }
      - { manage: hush_notes, mode: create, value: [{ hush_size: 3 }], when: mode == 'checked' }
      - { manage: hush_notes, mode: create, value: [{ hush_size: 2 }], when: mode == 'denied' }
      - { manage: hush_notes, value: [99], when: mode == 'lost' }
      - { run: ./code.js#missing, when: mode == 'missing' }
      - { run: ./code.js#hooked, when: mode == 'hooked' }
      - { run: ./code.js#tenanted, when: mode == 'tenanted' }
      - { manage: tags }
    validations:
      - { present: [hush_pin], when: mode == 'absent' }
      - { present: [hush_pin, hush_code], at_least: 1, when: mode == 'neither' }
      - { check: mode != 'failing', field: hush_pin }
      - { check: mode != 'told', field: hush_pin, message: Try another card. }
policies: open
---
kind: resource
name: hush_note
expose: false
attributes: { id: { type: integer, primary_key: true, generated: true }, hush_size: { type: integer, max: 5 } }
relationships: { card: { belongs_to: card } }
actions: [read, create, update]
validations: [{ check: hush_size != 3 }]
policies: [{ authorize_if: hush_size != 2 }]
---
kind: resource
name: hush_vault
expose: false
attributes: { id: { type: integer, primary_key: true } }
actions: [read]
policies: open
---
kind: resource
name: hush_ledger
expose: false
attributes: { org: string }
multitenancy: { attribute: org }
actions: [read]
---
{ kind: resource, name: tag, actions: [read, create], policies: open }
---
kind: resource
name: hush_tagging
expose: false
relationships: { card: { belongs_to: card }, tag: { belongs_to: tag } }
actions: [read, create]
policies: [{ authorize_if: "action('read')" }]
---
kind: reactor
name: issue
inputs: { mode: string }
policies: [{ authorize_if: true }]
steps: { card: { action: card.create, input: { mode: =input.mode } } }
---
kind: reactor
name: load
policies: [{ authorize_if: true }]
steps: { cards: { bulk: card.create, rows: [{ mode: long }] } }
---
kind: reactor
name: tally
policies: [{ authorize_if: true }]
steps: { cards: { bulk: card.create, rows: [{ mode: long }], on_error: collect } }
return: =result.cards
---
kind: reactor
name: loop
policies: [{ authorize_if: true }]
steps:
  each:
    map: [long]
    on_error: collect
    steps: { card: { action: card.create, input: { mode: =element.each } } }
return: =result.each
`;

const CODE = `
export const missing = (_, { system }) => system.resource('hush_note').get(99);
export const tenanted = (_, { system }) => system.resource('hush_ledger').read();
export const hooked = (change, { system }) =>
  change.afterWrite(() => system.resource('hush_note').create({ hush_size: 9 }));
`;

const CODES = {
  ...{ unsealed: 'required', coded: 'not_unique', paired: 'not_unique', denied: 'forbidden' },
  ...{ long: 'invalid', large: 'invalid', checked: 'invalid', lost: 'invalid', hooked: 'invalid' },
  ...{ absent: 'invalid', neither: 'invalid', failing: 'invalid' },
  ...{ missing: 'not_found', tenanted: 'tenant_required' },
};

describeOnEachDatabase('an error about something private', (database) => {
  let app, client, cards;
  before(async () => {
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': CODE });
    client = (await serve(app)).as({ id: 1 });
    cards = app.as({ id: 1 }).resource('card');
    await cards.createMany(['coded', 'paired'].map((mode) => ({ mode, title: 'a' })));
  });

  for (const [mode, code] of Object.entries(CODES)) {
    it(`names it to code, and not to the network: ${mode}`, async () => {
      assert.match((await refused(cards.create({ mode, title: 'a' }), code)).message, /hush/);
      const query = `mutation { create_card(input: { mode: "${mode}", title: "a" }) { id } }`;
      for (const { text } of [
        await client.post('/api/cards', { mode, title: 'a' }),
        await client.post('/api/cards?dry_run=true', { mode, title: 'a', password: 'short' }),
        await client.post('/graphql', { query }),
      ]) {
        assert.match(text, new RegExp(`"(${code}|invalid)"`));
        assert.doesNotMatch(text, /hush/);
      }
      const { errors } = (await client.post('/api/cards', { mode, title: 'a' })).body;
      assert.equal(errors[0].code, code);
    });
  }

  it('still points at the input that led to it', async () => {
    const tag = await app.system.resource('tag').create({});
    const joined = await refusedWith(
      client.post('/api/cards', { tags: [tag.id] }),
      403,
      'forbidden',
    );
    const linked = await refusedWith(client.post('/api/cards', { vault_id: 7 }), 422, 'invalid');
    assert.deepEqual([joined.source.pointer, linked.source.pointer], ['/tags/0', '/vault_id']);
    assert.doesNotMatch(JSON.stringify([joined, linked]), /hush/);
  });

  it("keeps the manifest's own message, and the name of an argument", async () => {
    const told = await refusedWith(client.post('/api/cards', { mode: 'told' }), 422, 'invalid');
    assert.deepEqual([told.detail, told.meta], ['Try another card.', undefined]);
    const short = await refusedWith(client.post('/api/cards', { password: 'a' }), 422, 'invalid');
    assert.deepEqual([short.detail.split(' ')[0], short.meta.field], ['password', 'password']);
  });

  it('answers input for a private attribute as that for an unknown one', async () => {
    const [known, unknown] = await Promise.all(
      ['hush_pin', 'hush_pun'].map((name) => client.post('/api/cards', { [name]: 'a' })),
    );
    assert.equal(known.text, unknown.text.replaceAll('hush_pun', 'hush_pin'));
  });

  for (const reactor of ['load', 'tally', 'loop']) {
    it(`is named in the failures of a loop only to code: ${reactor}`, async () => {
      assert.match(JSON.stringify(await app.as({ id: 1 }).run(reactor)), /hush_pin/);
      const { text } = await client.post(`/api/-/reactors/${reactor}`, {});
      assert.match(text, /"invalid"/);
      assert.doesNotMatch(text, /hush/);
    });
  }

  it("is named in a run's errors only to code", async () => {
    const { id, errors } = await app.as({ id: 1 }).run('issue', { mode: 'long' });
    assert.match(errors[0].message, /hush_pin/);
    const read = JSON.stringify(await answered(client.get(`/api/-/runs/${id}`)));
    const started = await client.post('/api/-/reactors/issue', { mode: 'long' });
    for (const text of [read, started.text]) {
      assert.match(text, /"invalid"/);
      assert.doesNotMatch(text, /hush/);
    }
  });
});
