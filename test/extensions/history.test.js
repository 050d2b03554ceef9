import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { dataOf } from '../support/graphql.js';
import { answered, refusedWith, serve } from '../support/http.js';

const MANIFESTS = `
kind: app
name: desk
actor: { id: string, roles: { type: array, items: string }, tenant: string }
---
kind: resource
name: ticket
timestamps: { updated: false }
multitenancy: { attribute: team }
history:
  policies: [{ bypass: "has_role('auditor')" }, { authorize_if: actor != null }]
  except: [views, created_at]
attributes:
  id: { type: integer, primary_key: true }
  team: string
  subject: string
  owner: string
  views: integer
  note: string
  diary: string
  pin: { type: string, sensitive: true }
  cost: { type: integer, private: true }
relationships:
  tags: { many_to_many: tag, through: tagging }
actions:
  read: { type: read }
  create: { type: create, accept: [id, subject, owner, note, diary, pin, cost] }
  update: { type: update, accept: [subject, owner, views, note, diary, pin, cost], changes: [{ manage: tags, mode: replace }] }
  destroy: { type: destroy }
policies:
  - authorize_if: "has_role('agent') or owner == actor.id"
  - { when: "action('update')", forbid_if: "new.subject == 'vetoed' and has_role('careful')" }
field_policies:
  - { fields: [note], authorize_if: "has_role('agent')" }
  - { fields: [diary], authorize_if: owner == actor.id }
---
kind: resource
name: tag
attributes: { id: { type: string, primary_key: true }, secret: { type: boolean, default: false } }
actions: [read, create, destroy]
policies: [{ authorize_if: "not secret or has_role('agent')" }]
---
kind: resource
name: tagging
ignore_warnings: [untenanted_child]
relationships:
  ticket: { belongs_to: ticket, primary_key: true, on_delete: cascade }
  tag: { belongs_to: tag, primary_key: true, on_delete: cascade }
actions: [read, create, destroy]
policies:
  - authorize_if: "has_role('agent') or (ticket.owner == actor.id and tag_id != 'triage')"
---
kind: resource
name: page
archive: true
history: { policies: [{ bypass: "has_role('auditor')" }, { authorize_if: true }] }
attributes: { text: string, revision: { type: integer, default: 1, writable: false } }
actions:
  read: { type: read }
  everything: { type: read, archived: true }
  create: { type: create, accept: [text] }
  update: { type: update, accept: [text], optimistic_lock: revision }
  destroy: { type: destroy }
policies: open
---
kind: resource
name: setting
history: true
attributes: { value: string }
actions: [read, create, update]
policies: open
`;

const ADA = { id: 'ada', tenant: 'red' };
const BOB = { id: 'bob', tenant: 'red' };
const AGENT = { id: 'al', roles: ['agent'], tenant: 'red' };
const AUDITOR = { id: 'aud', roles: ['auditor'], tenant: 'red' };

describeOnEachDatabase('history', (database) => {
  let app, api, url, system;
  let lastId = 0;
  const tickets = (actor) => app.as(actor).resource('ticket');
  const newTicket = async (input) =>
    (await system.resource('ticket').create({ id: ++lastId, owner: 'ada', ...input })).id;

  before(async () => {
    url = await database.create();
    app = await openApp(database, MANIFESTS, { database: url });
    api = await serve(app);
    system = app.asSystem({ tenant: 'red' });
    await app.system
      .resource('tag')
      .createMany([{ id: 'bug' }, { id: 'triage' }, { id: 'fraud', secret: true }]);
  });

  /** Gives a record's versions, oldest first, and checks that their count agrees. */
  async function versionsOf(session, id, resource = 'ticket') {
    const { records, total } = await session
      .resource(`${resource}_version`)
      .read({ filter: 'record_id == param.id', params: { id: String(id) }, count: true });
    assert.equal(total, records.length);
    return records.reverse();
  }

  const changesFor = async (actor, id) =>
    (await versionsOf(app.as(actor), id)).map(({ changes }) => changes);

  it('says who changed what, and when', async () => {
    const start = new Date().toISOString();
    const id = ++lastId;
    await tickets(ADA).create({ id, owner: 'ada', subject: 'a' });
    await system.resource('ticket').update(id, { subject: 'b', pin: '1234', views: 1 });
    const { versions } = await tickets(ADA).get(id, { include: 'versions' });
    assert.ok(versions.every(({ at }) => at >= start && at <= new Date().toISOString()));
    const to = (value) => ({ from: null, to: value });
    assert.deepEqual(
      versions.map(({ id: _id, at: _at, ...rest }) => rest),
      [
        {
          record_id: `${id}`,
          actor_id: null,
          action_type: 'update',
          action: 'update',
          changes: { subject: { from: 'a', to: 'b' }, pin: {} },
        },
        {
          record_id: `${id}`,
          actor_id: 'ada',
          action_type: 'create',
          action: 'create',
          changes: { id: to(id), team: to('red'), subject: to('a'), owner: to('ada') },
        },
      ],
    );
    assert.doesNotMatch(
      JSON.stringify(await database.query(url, 'select change_pin from ticket_version')),
      /1234/,
    );
  });

  it('adds no version for what is excepted, unchanged, rolled back or only tried', async () => {
    const id = await newTicket({ subject: 'a' });
    await tickets(ADA).update(id, { views: 5, subject: 'a' });
    await tickets(ADA).validate({ subject: 'b' }, { id });
    const undone = app.as(ADA).transaction(async (session) => {
      await session.resource('ticket').update(id, { subject: 'b' });
      throw new Error('undo');
    });
    await assert.rejects(undone, /undo/);
    assert.equal((await versionsOf(system, id)).length, 1);
  });

  it('shows only what the caller can read now, and hides a version with nothing left', async () => {
    const id = await newTicket();
    for (const input of [{ note: 'n' }, { diary: 'd' }, { cost: 3 }, { subject: 's', note: 'm' }]) {
      await system.resource('ticket').update(id, input);
    }
    const names = async (actor) =>
      (await changesFor(actor, id)).slice(1).map((each) => Object.keys(each).join());
    assert.deepEqual(await names(ADA), ['diary', 'subject']);
    assert.deepEqual(await names(AGENT), ['note', 'subject,note']);
    for (const actor of [BOB, AUDITOR, { ...AGENT, tenant: 'blue' }])
      assert.deepEqual(await changesFor(actor, id), []);
    assert.deepEqual((await versionsOf(system, id))[3].changes, { cost: { from: null, to: 3 } });

    await system.resource('ticket').update(id, { owner: 'bob' });
    assert.deepEqual(await changesFor(ADA, id), []);
    assert.deepEqual(await names(BOB), ['diary', 'subject', 'owner']);
  });

  it('cannot be filtered, sorted or grouped by its changes, nor written', async () => {
    const versions = app.as(AGENT).resource('ticket_version');
    for (const field of ['changes', 'change_note', 'record_key']) {
      await refused(versions.read({ filter: `${field} != null` }), 'invalid_query');
      await refused(versions.read({ sort: field }), 'invalid_query');
      await refused(versions.aggregate({ groupBy: field }), 'invalid_query');
    }
    await refused(system.resource('ticket_version').create({}), 'not_found');
  });

  it('opens the versions of a destroyed record only to a bypass, and never gives them to a later record', async () => {
    const id = await newTicket({ subject: 'old', note: 'n', diary: 'd' });
    await tickets(ADA).destroy(id);
    await system.resource('ticket').create({ id, owner: 'ada', subject: 'new' });
    assert.deepEqual(
      (await changesFor(ADA, id)).map(({ subject }) => subject.to),
      ['new'],
    );
    assert.equal((await tickets(ADA).get(id, { include: 'versions' })).versions.length, 1);

    const [created, destroyed, ...others] = await changesFor(AUDITOR, id);
    assert.deepEqual(
      [Object.keys(created), destroyed.subject, others],
      [['id', 'team', 'subject', 'owner'], { from: 'old', to: null }, []],
    );
    const [seen] = await changesFor({ id: 'ada', roles: ['auditor', 'agent'], tenant: 'red' }, id);
    assert.deepEqual([seen.note.to, seen.diary], ['n', undefined]);
    assert.deepEqual(await changesFor({ ...AUDITOR, tenant: 'blue' }, id), []);
  });

  it('treats an archived record as destroyed, except for a read that sees it', async () => {
    const pages = app.as(ADA).resource('page');
    const { id } = await pages.create({ text: 'a' });
    await pages.destroy(id);
    assert.deepEqual(await versionsOf(app.as(ADA), id, 'page'), []);
    const [, { action_type: type, changes }] = await versionsOf(app.as(AUDITOR), id, 'page');
    assert.deepEqual([type, Object.keys(changes)], ['destroy', ['archived_at']]);
    assert.equal(
      (await pages.get(id, { action: 'everything', include: 'versions' })).versions.length,
      2,
    );
  });

  it('shows added and removed links, as far as the caller could see them', async () => {
    const id = await newTicket();
    await tickets(AGENT).update(id, { subject: 's', tags: ['bug', 'fraud'] });
    await tickets(AGENT).update(id, { tags: ['bug', 'triage'] });
    await tickets(AGENT).update(id, { tags: ['triage'] });
    const links = async (actor) => (await changesFor(actor, id)).slice(1);
    const subject = { from: null, to: 's' };
    assert.deepEqual(await links(AGENT), [
      { subject, tags: { added: ['bug', 'fraud'], removed: [] } },
      { tags: { added: ['triage'], removed: ['fraud'] } },
      { tags: { added: [], removed: ['bug'] } },
    ]);
    assert.deepEqual(await links(ADA), [
      { subject, tags: { added: ['bug'], removed: [] } },
      { tags: { added: [], removed: ['bug'] } },
    ]);
    await refused(app.as(AGENT).resource('ticket_version_tags').read(), 'forbidden');
  });

  it('is for the system alone with no policies', async () => {
    const { id } = await app.as(ADA).resource('setting').create({ value: 'a' });
    const [version] = await versionsOf(app.system, id, 'setting');
    await refused(app.as(AGENT).resource('setting_version').read(), 'forbidden');
    await refused(app.as(AGENT).resource('setting').revert(id, version.id), 'not_found');
    await refusedWith(api.as(AGENT).get('/api/setting_versions'), 404, 'not_found');
  });

  it('keeps its order when the clock of another process is ahead', async () => {
    const id = await newTicket();
    const [{ id: first }] = await versionsOf(system, id);
    await database.query(
      url,
      `update ticket_version set id = '0f${first.slice(2)}' where id = '${first}'`,
    );
    await tickets(ADA).update(id, { subject: 'b' });
    await tickets(ADA).update(id, { subject: 'c' });
    assert.deepEqual(
      (await changesFor(ADA, id)).map(({ subject }) => subject?.to),
      [undefined, 'b', 'c'],
    );
  });

  describe('revert', () => {
    it('restores what the caller sees and may give, and is itself a version', async () => {
      const id = await newTicket({ subject: 'a', note: 'a', pin: 'a', cost: 1 });
      await system
        .resource('ticket')
        .update(id, { subject: 'b', diary: 'b', note: 'b', pin: 'b', cost: 2 });
      await system.resource('ticket').update(id, { subject: 'c' });
      const [first] = await versionsOf(system, id);
      assert.equal((await tickets(ADA).revert(id, first.id)).subject, 'a');
      const { diary, note, pin, cost } = await system.resource('ticket').get(id);
      assert.deepEqual([diary, note, pin, cost], [null, 'b', 'b', 2]);
      assert.deepEqual((await changesFor(ADA, id)).at(-1), {
        subject: { from: 'c', to: 'a' },
        diary: { from: 'b', to: null },
      });
    });

    it('obeys the policies of the primary update, and takes only a visible version of that record', async () => {
      const [id, other] = [await newTicket({ subject: 'vetoed' }), await newTicket()];
      await system.resource('ticket').update(id, { note: 'hidden' });
      await system.resource('ticket').update(id, { subject: 'b' });
      const [first, hidden] = await versionsOf(system, id);
      await refused(tickets({ ...ADA, roles: ['careful'] }).revert(id, first.id), 'forbidden');
      await refused(tickets(BOB).revert(id, first.id), 'not_found');
      await refused(tickets(ADA).revert(id, hidden.id), 'not_found');
      await refused(tickets(ADA).revert(other, first.id), 'not_found');
      await refused(tickets(ADA).revert(id, 'nonsense'), 'invalid');
      assert.equal(await tickets(BOB).can('revert', { id }), false);
    });

    it('moves an optimistic lock forward', async () => {
      const pages = app.as(ADA).resource('page');
      const { id } = await pages.create({ text: 'a' });
      await pages.update(id, { text: 'b', revision: 1 });
      const [first] = await versionsOf(app.system, id, 'page');
      const { text, revision } = await pages.revert(id, first.id);
      assert.deepEqual([text, revision], ['a', 3]);
    });
  });

  it('is served over JSON:API and GraphQL, and described by OpenAPI', async () => {
    const id = await newTicket({ subject: 'a' });
    await tickets(ADA).update(id, { subject: 'b' });
    const ada = api.as(ADA);
    const { data } = await answered(ada.get(`/api/tickets/${id}/versions`));
    assert.deepEqual(Object.keys(data[0].attributes).sort(), [
      'action',
      'action_type',
      'actor_id',
      'at',
      'changes',
      'record_id',
    ]);
    assert.deepEqual(data[0].attributes.changes, { subject: { from: 'a', to: 'b' } });
    const reverted = await answered(
      ada.post(`/api/tickets/${id}/-/revert`, { version: data[1].id }),
    );
    assert.equal(reverted.data.attributes.subject, 'a');

    const mutation = `mutation { revert_ticket(id: ${id}, input: { version: "${data[0].id}" }) { subject versions { changes } } }`;
    const { subject, versions } = (await dataOf(ada, mutation)).revert_ticket;
    assert.deepEqual(
      [subject, versions.length, versions[0].changes],
      ['b', 4, { subject: { from: 'a', to: 'b' } }],
    );

    const document = await answered(ada.get('/openapi.json'));
    assert.ok(document.paths['/api/tickets/{id}/-/revert'].post);
    assert.deepEqual(Object.keys(document.paths['/api/ticket_versions']), ['get']);
    assert.doesNotMatch(JSON.stringify(document), /change_|record_key|setting_version/);
  });
});
