import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { openApp, openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ASHLAR, ashlar } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { refusedWith, serve, tokenFor } from '../support/http.js';

const [sqlite] = databases;

const filesWith = (tools) => ({
  'app.yaml': `
kind: app
name: desk
description: A helpdesk.
actor: { id: string, roles: { type: array, items: string } }
http: { static: { dir: ./public, fallback: index.html } }
tools: ${tools}
---
kind: resource
name: ticket
description: A customer's problem.
attributes:
  id: { type: integer, primary_key: true, generated: true }
  subject: { type: string, required: true, description: What is wrong. }
  status: { type: enum, values: [open, closed], default: open, writable: false }
  owner: string
  secret_cost: { type: integer, private: true }
actions:
  read: { page: { default: 2, max: 3 } }
  create:
  destroy:
  close:
    type: update
    description: Closes a ticket.
    arguments: { reason: { type: string, required: true } }
    changes: [{ set: { status: closed } }]
  about: { type: read, arguments: { filter: string }, filter: subject == arg.filter }
  shout: { type: generic, run: ./shout.js }
  purge: { type: destroy, expose: false }
  try: { type: update, arguments: { dry_run: boolean } }
policies:
  - { when: "action_type('read')", authorize_if: "has_role('agent') or owner == actor.id" }
  - { when: "action_type('create')", authorize_if: actor.id != null }
  - { when: "action_type('update', 'destroy', 'generic')", authorize_if: "has_role('agent')" }
---
kind: reactor
name: refund
description: Pays money back.
inputs: { amount: { type: integer, required: true } }
policies: [{ authorize_if: "has_role('agent') and input.amount < 1000" }]
steps: { refuse: { fail: That is nothing., when: input.amount == 0 } }
return: { paid: =input.amount }
---
kind: reactor
name: ticket_read
policies: open
steps: { nap: { sleep: 1ms } }
`,
  'shout.js':
    "export default function () { console.log('noise'); throw new Error('select secret_cost'); }",
  'public/index.html': 'Hello',
});
const TOOLS =
  '[ticket.read, ticket.create, ticket.close, ticket.destroy, ticket.about, ticket.shout, refund]';
const AGENT = { id: 'ann', roles: ['agent'] };

/** Each opens the app, and gives the function that makes a transport for an actor. */
const TRANSPORTS = {
  async HTTP(app) {
    const { url } = await serve(app);
    return async (actor) => {
      const headers = actor ? { authorization: `Bearer ${await tokenFor(actor)}` } : {};
      return new StreamableHTTPClientTransport(new URL('/mcp', url), { requestInit: { headers } });
    };
  },
  'standard input and output': (_app, flags) => (actor) =>
    new StdioClientTransport({
      command: process.execPath,
      args: [ASHLAR, 'mcp', '--actor', JSON.stringify(actor), ...flags],
      stderr: 'ignore',
    }),
};

for (const [title, prepare] of Object.entries(TRANSPORTS)) {
  describe(`tools, over ${title}`, () => {
    let transportFor, tickets, agent, customer;
    const faults = [];
    async function connect(actor, options) {
      const client = new Client({ name: 'test', version: '1' }, options);
      client.onerror = (error) => faults.push(error);
      await client.connect(await transportFor(actor));
      onCleanup(() => client.close());
      return client;
    }
    async function call(client, name, given, isError = false) {
      const result = await client.callTool({ name, arguments: given });
      assert.equal(result.isError, isError, result.content[0].text);
      assert.deepEqual(JSON.parse(result.content[0].text), result.structuredContent);
      return result.structuredContent;
    }
    const refusal = async (...args) => (await call(...args, true)).errors[0];
    const namesFor = async (client) => (await client.listTools()).tools.map(({ name }) => name);

    before(async () => {
      const folder = tempFolder(filesWith(TOOLS));
      const database = `sqlite:${join(tempFolder({}), 'app.db')}`;
      const app = await openFolder(sqlite, folder, { database });
      tickets = app.system.resource('ticket');
      await tickets.createMany(
        ['a', 'b', 'c'].map((subject, index) => ({ subject, owner: index ? 'bo' : 'cy' })),
      );
      transportFor = await prepare(app, ['--app', folder, '--database', database]);
      [agent, customer] = await Promise.all([connect(AGENT), connect({ id: 'cy' })]);
    });
    afterEach(() => assert.deepEqual(faults.splice(0), []));

    it('describes each tool, and nothing private', async () => {
      const { tools } = await agent.listTools();
      const hints = tools.map(({ name, annotations: { readOnlyHint, destructiveHint } }) => [
        name,
        readOnlyHint,
        destructiveHint,
      ]);
      assert.deepEqual(hints, [
        ['ticket_read', true, false],
        ['ticket_create', false, false],
        ['ticket_close', false, true],
        ['ticket_destroy', false, true],
        ['ticket_about', true, false],
        ['ticket_shout', false, true],
        ['refund', false, true],
      ]);
      const [read, create, close] = tools;
      assert.match(read.description, /status \(open \| closed\)/);
      assert.equal(create.inputSchema.properties.subject.description, 'What is wrong.');
      assert.equal(close.description, "Closes a ticket.\n\nA customer's problem.");
      assert.deepEqual(Object.keys(close.inputSchema.properties), ['reason', 'id', 'dry_run']);
      assert.deepEqual(close.inputSchema.required, ['reason', 'id']);
      assert.doesNotMatch(JSON.stringify(tools), /secret/);
      assert.equal(agent.getInstructions(), 'A helpdesk.');
    });

    it('shows a caller only what they might run', async () => {
      assert.deepEqual(await namesFor(customer), ['ticket_read', 'ticket_create', 'ticket_about']);
      // A list that depends on the records is not refused. It leaves out what may not be read.
      assert.deepEqual(await namesFor(await connect(null)), ['ticket_read', 'ticket_about']);
      assert.equal(
        (await refusal(customer, 'ticket_close', { id: 1, reason: 'x' })).code,
        'forbidden',
      );
      assert.doesNotMatch((await refusal(customer, 'ticket_clos', {})).hint ?? '', /ticket_close/);
    });

    it('reads in pages, as the caller', async () => {
      const subjects = ({ records }) => records.map(({ subject }) => subject);
      const first = await call(agent, 'ticket_read', { sort: ['-subject'], filter: null });
      assert.deepEqual(first.records[0], { id: 3, subject: 'c', status: 'open', owner: 'bo' });
      const second = await call(agent, 'ticket_read', { sort: ['-subject'], after: first.next });
      assert.deepEqual([subjects(first), subjects(second), second.next], [['c', 'b'], ['a'], null]);
      assert.deepEqual(subjects(await call(customer, 'ticket_read', {})), ['a']);
      assert.deepEqual(subjects(await call(agent, 'ticket_about', { filter: 'b' })), ['b']);
    });

    it('writes, unless it is a dry run', async () => {
      const {
        record: { id },
      } = await call(agent, 'ticket_create', { subject: 'd' });
      await call(agent, 'ticket_close', { id, reason: 'Done.', dry_run: true });
      await call(agent, 'ticket_destroy', { id, dry_run: true });
      assert.equal(
        (await refusal(agent, 'ticket_destroy', { id, dry_run: 'yes' })).code,
        'bad_request',
      );
      assert.equal(
        (await refusal(agent, 'ticket_destroy', { id, dryrun: true })).code,
        'no_such_input',
      );
      assert.equal((await tickets.get(id)).status, 'open');
      assert.equal(
        (await call(agent, 'ticket_close', { id, reason: 'Done.' })).record.status,
        'closed',
      );
      await call(agent, 'ticket_destroy', { id });
      await assert.rejects(tickets.get(id), { code: 'not_found' });
    });

    it('runs a reactor', async () => {
      assert.deepEqual((await call(agent, 'refund', { amount: 5 })).result, { paid: 5 });
      assert.equal((await refusal(agent, 'refund', { amount: 0 })).message, 'That is nothing.');
      assert.equal((await refusal(agent, 'refund', { amount: 5000 })).code, 'forbidden');
      assert.equal(
        (await refusal(agent, 'refund', { amount: 5, dry_run: true })).code,
        'no_such_input',
      );
    });

    it('refuses with a hint, and keeps a crash to itself', async () => {
      assert.match(
        (await refusal(agent, 'ticket_read', { filter: "subjet == 'a'" })).hint,
        /subject/,
      );
      assert.match((await refusal(agent, 'ticket_read', { limt: 1 })).hint, /limit/);
      assert.match((await refusal(agent, 'ticket_read', { limit: 4 })).message, /from 1 to 3/);
      assert.match((await refusal(agent, 'ticket_clos', {})).hint, /ticket_close/);
      assert.equal((await refusal(agent, 'ticket_close', { id: 1 })).field, 'reason');
      assert.equal(
        (await refusal(agent, 'ticket_create', { subject: 'e', secret_cost: 1 })).code,
        'no_such_input',
      );
      assert.doesNotMatch((await refusal(agent, 'ticket_shout', {})).message, /secret/);
    });

    it('speaks the newest version of the protocol too', async () => {
      const modern = await connect(AGENT, { versionNegotiation: { mode: 'auto' } });
      assert.equal(modern.getProtocolEra(), 'modern');
      assert.equal((await namesFor(modern)).length, 7);
      assert.equal((await call(modern, 'ticket_read', {})).records.length, 2);
    });
  });
}

describe('tools', () => {
  const LIST = { jsonrpc: '2.0', id: 1, method: 'tools/list' };

  it('are not served unless listed, nor to a wrong token or a foreign page', async () => {
    await refusedWith(
      (await serve(await openApp(sqlite, filesWith('[]')))).post('/mcp', LIST),
      404,
      'not_found',
    );
    const api = await serve(await openApp(sqlite, filesWith(TOOLS)));
    await refusedWith(
      api.post('/mcp', LIST, { authorization: 'Bearer wrong' }),
      401,
      'unauthenticated',
    );
    await refusedWith(
      api.post('/mcp', LIST, { origin: 'https://other.example' }),
      403,
      'forbidden',
    );
    await refusedWith(api.post('/mcp', '{'), 400, 'bad_request');
  });

  it('are never run as the system', async () => {
    const { status, stderr } = await ashlar(['mcp', '--app', tempFolder(filesWith(TOOLS))]);
    assert.deepEqual([status, /--actor/.test(stderr)], [2, true]);
  });

  for (const [tools, problem] of [
    ['[ticket.clos]', /no action or reactor "ticket.clos"[^]*ticket\.close/],
    ['[ticket.purge]', /ticket.purge is not exposed/],
    ['[ticket.read, ticket_read]', /two tools would be named ticket_read/],
    ['[ticket.try]', /has an input "dry_run"/],
  ]) {
    it(`may not be ${tools}`, () => assert.rejects(openApp(sqlite, filesWith(tools)), problem));
  }
});
