import assert from 'node:assert/strict';
import { createClient } from 'graphql-sse';
import { openApp, openFolder, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { openStream } from '../support/event-stream.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, refusedWith, serve, tokenFor } from '../support/http.js';
import { DESK } from './live/desk.js';

const STREAM = { accept: 'text/event-stream' };
const subjectsIn = ({ data }) => data.map(({ attributes }) => attributes.subject);

describeOnEachDatabase('live queries', (database) => {
  let app,
    api,
    url,
    tenants = 0;
  before(async () => {
    url = await database.create();
    app = await openApp(database, DESK, { database: url });
    api = await serve(app);
  });

  /** Gives each test a tenant of its own, with an agent and a customer. */
  async function newTenant() {
    const org = `org${++tenants}`;
    const system = app.asSystem({ tenant: org });
    const join = async (name, role) => {
      const actor = { id: `${name} of ${org}` };
      const membership = await app.system
        .resource('membership')
        .create({ user_id: actor.id, org, role });
      const headers = { 'ashlar-tenant': org };
      const open = (path) => openStream(api.url + path, { actor, headers });
      return {
        ...actor,
        membership,
        open,
        get: (path) => answered(api.as(actor).get(path, headers)),
      };
    };
    const [tickets, comments, teams] = ['ticket', 'comment', 'team'].map((name) =>
      system.resource(name),
    );
    return {
      org,
      join,
      tickets,
      comments,
      teams,
      agent: await join('ann', 'agent'),
      customer: await join('cy', 'customer'),
    };
  }

  /** Resolves once a write has reached every stream that it is going to reach. */
  async function settle() {
    const { tickets, agent } = await newTenant();
    const witness = await agent.open('/api/tickets');
    await witness.next();
    await tickets.create({});
    await witness.next();
    witness.close();
  }

  /** Asserts how often the tickets of that tenant are read because of the work. */
  async function assertReads(org, expected, work) {
    await settle();
    let reads = 0;
    const stop = app.on('action:stop', ({ resource, type, tenant }) => {
      if (resource === 'ticket' && type === 'read' && tenant === org) reads++;
    });
    await work();
    await eventually(() => reads >= expected);
    await settle().finally(stop);
    assert.equal(reads, expected);
  }

  it('give the document of a plain GET at once, and again whenever it differs', async () => {
    const { tickets, comments, agent } = await newTenant();
    const path =
      '/api/tickets?filter[rank][lt]=5&include=comments&extra_fields[tickets]=comment_count&page[count]=true';
    const stream = await agent.open(path);
    assert.match(stream.response.headers['content-type'], /^text\/event-stream/);
    const follows = async () => assert.deepEqual(await stream.next(), await agent.get(path));
    await follows();
    const { id } = await tickets.create({ subject: 'a', comments: [{ text: 'nested' }] });
    await follows();
    await comments.updateMany({ filter: 'true' }, { text: 'bulk' });
    await follows();
    await tickets.update(id, { rank: 9 });
    assert.deepEqual((await stream.next()).data, []);
  });

  it('send nothing for a change that the caller cannot see, even with a cursor in the page', async () => {
    const { tickets, comments, customer } = await newTenant();
    const own = await tickets.create({ subject: 'a', owner: customer.id });
    await tickets.create({ subject: 'b', owner: customer.id });
    const stream = await customer.open('/api/tickets?include=comments&page[limit]=1');
    assert.ok((await stream.next()).links.next);
    await tickets.create({ subject: 'A hidden one' });
    await tickets.update(own.id, { cost: 7 });
    await comments.create({ ticket_id: own.id, internal: true });
    await settle();
    await tickets.destroy(own.id);
    assert.deepEqual(subjectsIn(await stream.next()), ['b']);
  });

  it('follow the records that a policy reads, and the membership', async () => {
    const { tickets, teams, customer } = await newTenant();
    const team = await teams.create({});
    await tickets.create({ subject: 'a', team_id: team.id, cost: 3 });
    const stream = await customer.open('/api/tickets');
    assert.deepEqual((await stream.next()).data, []);
    await teams.update(team.id, { lead: customer.id });
    assert.equal((await stream.next()).data[0].attributes.cost, undefined);
    const memberships = app.system.resource('membership');
    await memberships.update(customer.membership.id, { role: 'agent' });
    assert.equal((await stream.next()).data[0].attributes.cost, 3);
    await memberships.destroy(customer.membership.id);
    assert.equal((await stream.next('error')).errors[0].code, 'forbidden');
    await stream.ended;
  });

  it('end a get whose record is gone, and refuse at the start as a plain GET does', async () => {
    const { tickets, agent, customer } = await newTenant();
    const { id } = await tickets.create({ subject: 'a' });
    assert.equal((await customer.open(`/api/tickets/${id}`)).response.statusCode, 404);
    assert.equal((await agent.open('/api/tickets?sort=nothing')).response.statusCode, 400);
    const stream = await agent.open(`/api/tickets/${id}`);
    await stream.next();
    await tickets.update(id, { subject: 'b' });
    assert.equal((await stream.next()).data.attributes.subject, 'b');
    await tickets.destroy(id, { action: 'purge' });
    assert.equal((await stream.next('error')).errors[0].status, '404');
  });

  it('read again only for a write that can matter', async () => {
    const [here, there] = [await newTenant(), await newTenant()];
    const team = await here.teams.create({});
    const [one, other] = [
      await here.tickets.create({ team_id: team.id }),
      await here.tickets.create({}),
    ];
    await settle();
    for (const stream of [
      await here.customer.open('/api/tickets'),
      await here.agent.open(`/api/tickets/${one.id}`),
    ])
      await stream.next();
    await assertReads(here.org, 0, () => there.tickets.create({}));
    await assertReads(here.org, 0, () => here.teams.update(team.id, { motto: 'Unread' }));
    await assertReads(here.org, 1, () => here.tickets.update(other.id, { rank: 1 }));
    await assertReads(here.org, 2, () => here.tickets.update(one.id, { rank: 1 }));
    const undone = () =>
      app.asSystem({ tenant: here.org }).transaction(async (session) => {
        await session.resource('ticket').create({});
        throw new Error('Undone.');
      });
    await assertReads(here.org, 0, () => assert.rejects(undone()));
  });

  it('hear of a write that commits after later ones, and of one whose process died', async () => {
    const { org, tickets, agent } = await newTenant();
    const stream = await agent.open('/api/tickets');
    await stream.next();
    await app.asSystem({ tenant: org }).transaction(async (session) => {
      await session.resource('ticket').create({ subject: 'slow' });
      if (database.name === 'sqlite') return;
      await tickets.create({ subject: 'quick' });
      assert.deepEqual(subjectsIn(await stream.next()), ['quick']);
    });
    assert.ok(subjectsIn(await stream.next()).includes('slow'));

    // A process that dies after its commit leaves the write, and a note that is not in the log.
    const [{ notes }] = await database.query(
      url,
      'select notes from _ashlar_change_notes where seq is not null order by seq desc limit 1',
    );
    await database.query(url, `update ticket set subject = 'orphan' where org = '${org}'`);
    await database.query(
      url,
      `insert into _ashlar_change_notes (id, notes) values ('${crypto.randomUUID()}', '${notes}')`,
    );
    assert.ok(subjectsIn(await stream.next()).includes('orphan'));
  });

  it('are an Iter in code, which gives a slow reader only the latest result', async () => {
    const { org, tickets } = await newTenant();
    const results = app
      .as({ id: 'x', tenant: org, roles: ['agent'] })
      .resource('ticket')
      .watch({ count: true });
    assert.equal((await results.next()).value.total, 0);
    for (const subject of ['a', 'b', 'c']) await tickets.create({ subject });
    assert.equal((await results.next()).value.total, 3);
    const waiting = results.next();
    await results.close();
    assert.equal((await waiting).done, true);
    await refused(app.asSystem({ tenant: org }).resource('team').watch().next(), 'bad_request');
    await refused(
      app.system.transaction((session) => session.resource('ticket').watch().next()),
      'bad_request',
    );
  });

  it("are subscriptions for graphql-sse's own client", async () => {
    const { tickets, agent } = await newTenant();
    const headers = { authorization: `Bearer ${await tokenFor({ id: agent.id })}` };
    const client = createClient({ url: `${api.url}/graphql`, headers, retryAttempts: 0 });
    const all = async (query) => {
      const results = [];
      for await (const result of client.iterate({ query })) results.push(result);
      return results;
    };
    const results = client.iterate({
      query: 'subscription { tickets(limit: 1) { records { subject } next } }',
    });
    assert.deepEqual((await results.next()).value, {
      data: { tickets: { records: [], next: null } },
    });
    await tickets.create({ subject: 'a' });
    assert.deepEqual((await results.next()).value.data.tickets.records, [{ subject: 'a' }]);
    await app.system.resource('membership').update(agent.membership.id, { role: 'customer' });
    assert.deepEqual((await results.next()).value.data.tickets.records, []);
    await results.return();
    assert.deepEqual(await all('{ teams { total } }'), [{ data: { teams: { total: 0 } } }]);
    assert.match(
      (await all('subscription { teams { total } }'))[0].errors[0].message,
      /Cannot query field/,
    );
    await answered(api.post('/graphql', { query: 'subscription { tickets { total } }' }), 406);
  });

  it('follow a run', async () => {
    const { run } = (await answered(api.post('/api/-/reactors/approval', {}), 202)).meta;
    const stream = await openStream(`${api.url}/api/-/runs/${run.id}`);
    assert.equal((await stream.next()).meta.run.status, 'waiting');
    await app.runs.signal(run.id, 'go');
    await eventually(() => stream.events.at(-1).data.meta.run.status === 'succeeded');
  });
});

describe('live queries', () => {
  const notes = (more = 'live: true', limits = '{}') => ({
    'app.yaml': `
kind: app
name: notes
limits: ${limits}
---
kind: resource
name: note
${more}
attributes: { subject: string }
actions: { read: { rate_limit: 100/1h }, create: , update: }
policies: open`,
  });

  it('follow a reload, end when the resource is no longer live, and let a server stop', async () => {
    const folder = tempFolder(notes(''));
    const app = await openFolder(databases[0], folder);
    const api = await serve(app);
    const change = (more) => (writeFiles(folder, notes(more)), app.reload());
    assert.match(
      (await refusedWith(api.get('/api/notes', STREAM), 406, 'bad_request')).meta.hint,
      /live: true/,
    );
    await answered(api.get('/api/notes', { accept: 'text/event-stream, application/json' }));
    await change('live: true');
    const stream = await openStream(`${api.url}/api/notes`);
    await stream.next();
    await app.system.resource('note').create({ subject: 'a' });
    await stream.next();
    await change('live: true\ntimestamps: true');
    assert.ok((await stream.next()).data[0].attributes.created_at);
    await change('timestamps: true');
    await stream.next('error');
    await change('live: true\ntimestamps: true');

    const last = await openStream(`${api.url}/api/notes`);
    const watching = app.system.resource('note').watch().toArray();
    await last.next();
    await app.system.resource('note').create({ subject: 'b' });
    assert.equal((await last.next()).data.length, 2);
    const { paths } = await answered(api.get('/openapi.json'));
    assert.ok(paths['/api/notes/{id}'].get.responses[200].content['text/event-stream']);
    await app.close();
    await Promise.all([last.ended, watching]);
  });

  it('follow a search, whose words are in no selected field', async () => {
    const app = await openApp(databases[0], notes('live: true\nsearch: { fields: [subject] }'));
    const { id } = await app.system.resource('note').create({ subject: 'calm' });
    const results = app.system.resource('note').watch({ search: 'fire', select: 'id' });
    assert.deepEqual((await results.next()).value.records, []);
    await app.system.resource('note').update(id, { subject: 'Printer on fire' });
    assert.deepEqual((await results.next()).value.records, [{ id }]);
  });

  it('follow a history, also where only a link has changed', async () => {
    const more = `live: true
history: true
relationships: { tags: { many_to_many: tag, through: tagging } }`;
    const app = await openApp(databases[0], {
      'app.yaml': notes(more)['app.yaml'].replace(
        'update: }',
        'update: { changes: [{ manage: tags, mode: replace }] } }',
      ),
      'tags.yaml': `{ kind: resource, name: tag, actions: [read, create], policies: open }
---
kind: resource
name: tagging
relationships: { note: { belongs_to: note }, tag: { belongs_to: tag } }
actions: [read, create, destroy]
policies: open`,
    });
    const [note, tag] = [
      await app.system.resource('note').create({}),
      await app.system.resource('tag').create({}),
    ];
    const results = app.system.resource('note').watch({ include: 'versions' });
    const versions = async () => (await results.next()).value.records[0].versions.length;
    assert.equal(await versions(), 1);
    await app.system.resource('note').update(note.id, { tags: [tag.id] });
    assert.equal(await versions(), 2);
  });

  it('are limited for each caller and each process, and end when the token expires', async () => {
    const api = await serve(
      await openApp(
        databases[0],
        notes('live: true', '{ live_queries: 2, live_queries_per_actor: 1 }'),
      ),
    );
    const open = (actor) => openStream(`${api.url}/api/notes`, { actor });
    const refusal = async (id) =>
      (await refusedWith(api.as({ id }).get('/api/notes', STREAM), 400, 'limit_exceeded')).detail;
    await open({ id: 'ann' });
    assert.match(await refusal('ann'), /live_queries_per_actor is 1/);
    const other = await open({ id: 'bob' });
    assert.match(await refusal('cy'), /live_queries is 2/);
    other.close();
    const expiring = await eventually(async () => {
      const stream = await open({ id: 'bob', exp: Math.ceil(Date.now() / 1000) + 1 });
      return stream.response.statusCode === 200 && stream;
    });
    await expiring.next();
    assert.equal((await expiring.next('error')).errors[0].code, 'unauthenticated');
  });

  it('share one statement among callers with the same plan and values', async () => {
    const app = await openApp(databases[0], notes(), { metrics: true });
    const api = await serve(app);
    const streams = await Promise.all(
      Array.from({ length: 60 }, (_, id) => openStream(`${api.url}/api/notes`, { actor: { id } })),
    );
    const statements = async () =>
      Number(/^ashlar_statements_total (\d+)/m.exec((await api.get('/metrics')).text)[1]);
    await Promise.all(streams.map((stream) => stream.next()));
    const before = await statements();
    await app.system.resource('note').create({ subject: 'a' });
    for (const stream of streams) assert.deepEqual(subjectsIn(await stream.next()), ['a']);
    const used = (await statements()) - before;
    assert.ok(used < streams.length, `${used} statements`);
  });
});
