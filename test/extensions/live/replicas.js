import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { openFolder } from '../../support/apps.js';
import { ashlar, eventually, startAshlar, startServer } from '../../support/cli.js';
import { diceFor } from '../../support/dice.js';
import { openStream } from '../../support/event-stream.js';
import { tempFolder } from '../../support/folders.js';
import { clientFor, SECRET, serve } from '../../support/http.js';
import { DESK } from './desk.js';

const ORGS = ['north', 'south'];
const USERS = ['ann', 'bob', 'cy'];
const PATHS = [
  '/api/tickets?include=comments,team',
  '/api/tickets?filter[rank][gte]=2&page[limit]=2&page[count]=true&fields[tickets]=subject,comment_count',
  '/api/tickets?filter=exists(comments)&sort=-comment_count,subject&fields[tickets]=cost',
  '/api/tickets/-/aggregate?group_by=rank',
];

/** Cursors differ on every read, and links name the replica. */
const comparable = ({ links, ...document }) => ({ ...document, links: Object.keys(links ?? {}) });

/**
 * Writes at random through two replicas, with `worker` also a worker and imports, and kills one replica
 * in the middle of writes. After each round, every open stream's last event must equal a fresh GET.
 */
export async function checkReplicas(database, { seed, rounds, writes, worker = false }) {
  const dice = diceFor(seed);
  const folder = tempFolder(DESK);
  const url = await database.create();
  const app = await openFolder(database, folder, { database: url, worker: !worker });
  const flags = ['--app', folder, '--database', url];
  const startReplica = () =>
    startServer(['serve', ...flags, '--no-worker'], { env: { ASHLAR_JWT_SECRET: SECRET } });
  const here = await serve(app);
  let replica = await startReplica();
  if (worker) startAshlar(['worker', ...flags]);

  const memberships = app.system.resource('membership');
  const callers = [];
  for (const org of ORGS) {
    await app.asSystem({ tenant: org }).resource('team').create({});
    for (const id of [...USERS, 'root']) {
      const role = id === 'root' ? 'agent' : dice.pick(['agent', 'customer']);
      const membership = await memberships.create({ user_id: id, org, role });
      if (id !== 'root')
        callers.push({ actor: { id }, headers: { 'ashlar-tenant': org }, membership });
    }
  }
  const openAll = (base) =>
    Promise.all(
      callers.flatMap((caller) =>
        PATHS.map(async (path) => ({
          caller,
          path,
          stream: await openStream(base + path, caller),
        })),
      ),
    );
  const local = await openAll(here.url);
  let remote = await openAll(replica.url);

  async function write(client) {
    const org = dice.pick(ORGS);
    const system = app.asSystem({ tenant: org });
    const any = async (name) =>
      dice.pick([...(await system.resource(name).read()).records, { id: crypto.randomUUID() }]).id;
    const send = (method, path, body, more) =>
      client
        .as({ id: 'root' })
        .request(method, `/api${path}`, body, { 'ashlar-tenant': org, ...more });
    const word = () => `w${dice.pick([1, 2, 3, 4, 5, 6, 7, 8, 9])}`;
    const values = async () => ({
      subject: word(),
      rank: dice.pick([1, 2, 3]),
      owner: dice.pick(USERS),
      cost: dice.pick([1, 2]),
    });
    const create = async () =>
      send('POST', '/tickets', {
        ...(await values()),
        comments: [{ text: word(), internal: dice.chance(0.5) }],
      });
    const kinds = [
      create,
      create,
      async () =>
        send(
          'PATCH',
          `/tickets/${await any('ticket')}`,
          dice.pick([await values(), { cost: 9 }, { team_id: await any('team') }]),
        ),
      async () =>
        send('PATCH', `/comments/${await any('comment')}`, { internal: dice.chance(0.5) }),
      async () => send('PATCH', `/teams/${await any('team')}`, { lead: dice.pick(USERS) }),
      async () => send('DELETE', `/tickets/${await any('ticket')}`),
      async () => send('POST', `/tickets/${await any('ticket')}/-/purge`),
      async () =>
        send(
          'POST',
          '/-/reactors/remark',
          { ticket: await any('ticket'), text: word() },
          { prefer: 'respond-async' },
        ),
      () => system.resource('ticket').updateMany({ filter: 'rank == 1' }, { rank: 3 }),
      () =>
        memberships.update(dice.pick(callers).membership.id, {
          role: dice.pick(['agent', 'customer']),
        }),
    ];
    const { status = 200, text } = await dice.pick(kinds)();
    assert.ok(status < 500, text);
  }

  async function assertCurrent() {
    for (const { caller, path, stream } of [...local, ...remote]) {
      let pair;
      await eventually(async () => {
        const fresh = await here.as(caller.actor).get(path, caller.headers);
        pair = [stream.events.at(-1)?.data ?? {}, fresh.body].map(comparable);
        return isDeepStrictEqual(...pair);
      }).catch(() => assert.deepEqual(...pair, `seed ${seed}: ${caller.actor.id} ${path}`));
    }
  }

  for (let round = 0; round < rounds; round++) {
    const there = clientFor(replica.url);
    for (let count = 0; count < writes; count += 2) await Promise.all([write(here), write(there)]);
    if (worker) {
      const file = join(tempFolder(), 'tickets.csv');
      writeFileSync(file, `subject,rank,owner\nimported ${round},2,ann\n`);
      assert.equal(
        (await ashlar(['import', 'ticket', file, '--tenant', 'north', ...flags])).status,
        0,
      );
    }
    await assertCurrent();

    const doomed = Array.from({ length: 6 }, () => write(there));
    await Promise.any(doomed);
    replica.child.kill('SIGKILL');
    await Promise.allSettled([...doomed, replica.ended]);
    remote = [];
    await assertCurrent();
    if (round + 1 < rounds) remote = await openAll((replica = await startReplica()).url);
  }
  return local.reduce((sum, { stream }) => sum + stream.events.length - 1, 0);
}
