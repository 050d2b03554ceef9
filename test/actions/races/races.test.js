import assert from 'node:assert/strict';
import { openFolder, refused } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { openInside } from '../../support/inside.js';
import { tally, times } from '../../support/outcomes.js';
import { outcomeOf, overlap } from './overlap.js';

const KEY = 'id: { type: integer, primary_key: true }';

const MANIFESTS = `
kind: app
name: races
actor: { id: integer, tenant: string }
---
kind: resource
name: project
attributes: { ${KEY}, owner_id: integer, secret: { type: boolean, default: false } }
actions: [read, create, update]
policies: open
---
kind: resource
name: task
attributes: { ${KEY}, note: string }
relationships: { project: { belongs_to: project, required: true } }
actions: [read, create, update, destroy]
policies: [{ authorize_if: project.owner_id == actor.id }]
---
kind: resource
name: folder
attributes: { ${KEY}, tenant: { type: string, required: true } }
archive: { except: [destroy, purge] }
multitenancy: { attribute: tenant, global: true }
relationships: { files: { has_many: file } }
actions:
  read:
  create:
  update: { primary: true, changes: [{ manage: files, mode: create }] }
  with_room: { type: read, filter: count(files) < 5 }
  add: { type: update, read: with_room, changes: [{ manage: files, mode: create }] }
  destroy: { validations: [{ check: not exists(files) }] }
  put_away: { type: destroy, validations: [{ check: not exists(files) }] }
  purge: { type: destroy }
policies: open
---
kind: resource
name: file
attributes: { name: string, tenant: { type: string, required: true } }
multitenancy: { attribute: tenant, global: true }
relationships: { folder: { belongs_to: folder, required: true, on_delete: cascade } }
actions: [read, create]
policies: open
---
kind: resource
name: team
attributes: { ${KEY} }
relationships: { players: { has_many: player } }
aggregates: { size: { count: players } }
actions: [read, create]
policies: open
---
kind: resource
name: player
attributes: { name: { type: string, unique: true } }
relationships: { team: { belongs_to: team, required: true } }
actions:
  read:
  create: { validations: [{ check: team.size < 5 }] }
  put: { type: create, upsert: name, accept: all, validations: [{ check: team.size < 5 }] }
  update:
  destroy:
policies: open
---
kind: reactor
name: sign
inputs: { team: integer }
steps:
  player: { action: player.create, input: { team_id: =input.team } }
---
kind: resource
name: room
attributes: { ${KEY} }
relationships: { bookings: { has_many: booking } }
actions: [read, create]
policies: open
---
kind: resource
name: booking
attributes: { starts: integer, ends: integer }
relationships: { room: { belongs_to: room, required: true } }
actions:
  read:
  create:
    validations: [{ check: 'not exists(room.bookings, starts < new.ends and ends > new.starts)' }]
policies: open
---
kind: resource
name: order
attributes: { ${KEY}, total: integer, status: { type: string, default: draft } }
relationships: { lines: { has_many: line } }
aggregates: { line_total: { sum: lines.amount } }
actions:
  read:
  create:
  approve: { type: update, changes: [{ set: { total: =line_total, status: approved } }] }
policies: open
---
kind: resource
name: line
attributes: { amount: integer }
relationships: { order: { belongs_to: order, required: true } }
actions: [read, create, update]
policies: [{ authorize_if: action_type('read') or order.status == 'draft' }]
---
kind: resource
name: org
attributes: { ${KEY}, name: string }
relationships: { members: { has_many: member } }
actions: [read, create, update]
policies: open
---
kind: resource
name: member
attributes: { ${KEY}, user_id: integer }
relationships: { org: { belongs_to: org, required: true } }
actions: [read, create, destroy]
policies: [{ authorize_if: 'exists(org.members, user_id == actor.id)' }]
---
kind: resource
name: memo
attributes: { text: string }
relationships: { org: { belongs_to: org, required: true } }
actions: [read, create, update]
policies: [{ authorize_if: 'exists(org.members, user_id == actor.id)' }]
---
kind: resource
name: account
attributes: { ${KEY}, owner_id: integer, balance: { type: integer, default: 0 } }
actions:
  read:
  create:
  update: { primary: true }
  add:
    type: update
    arguments: { amount: integer }
    changes: [{ set: { balance: =balance + arg.amount } }]
policies: [{ authorize_if: owner_id == actor.id }]
---
kind: resource
name: transfer
attributes: { payer_id: integer, payee_id: integer }
actions:
  create: { changes: [{ run: ./code.mjs#moveMoney }] }
policies: open
---
kind: resource
name: deposit
relationships: { account: { belongs_to: account, required: true } }
actions:
  create: { primary: true }
  count: { type: create, accept: all, changes: [{ run: ./code.mjs#raiseBalance }] }
policies: open
`;

const CODE = `
const add = (context, id, amount) =>
  context.system.resource('account').update(id, { amount }, { action: 'add' });

export function moveMoney(change, context) {
  change.beforeWrite(async () => {
    await add(context, change.get('payer_id'), -1);
    await add(context, change.get('payee_id'), 1);
  });
}

export function raiseBalance(change, context) {
  change.afterWrite((deposit) => add(context, deposit.account_id, 1));
}
`;

/** Keeps 14 writes under way, which fills the pools and leaves none to time out in their queues. */
function crowd(size, write) {
  const writes = [];
  for (let n = 0; n < size; n++) {
    const start = () => write(n);
    writes.push(n < 14 ? start() : writes[n - 14].then(start, start));
  }
  return writes;
}

describeOnEachDatabase('writes that race', (database) => {
  let app, folder, replica, inside, where;
  let lastId = 0;

  before(async () => {
    folder = tempFolder({ 'app.yaml': MANIFESTS, 'code.mjs': CODE });
    inside = await openInside(database, folder);
    ({ app } = inside);
    replica = await openFolder(database, folder, { database: inside.url, pool: 4 });
    where = { database, url: inside.url };
  });

  const system = (index = 0) => [app, replica][index % 2].asSystem({ tenant: 'acme' });
  const all = (name, index) => system(index).resource(name);
  const mine = (name, id = 1) => app.as({ id }).resource(name);
  const make = async (name, input) => (await all(name).create({ id: ++lastId, ...input })).id;
  const count = async (name, filter) => (await all(name).read({ filter })).records.length;
  const add = (session, id, amount) =>
    session.resource('account').update(id, { amount }, { action: 'add' });

  describe('with a task that moves', () => {
    async function duringMove(project, write) {
      const task = await make('task', { project_id: await make('project', { owner_id: 1 }) });
      const project_id = await make('project', project);
      const move = (tx) => tx.resource('task').update(task, { project_id });
      return overlap(where, system(), move, () => write(task));
    }

    it('spare it if it has moved out of the filter', async () => {
      const destroy = (id) =>
        all('task').destroyMany({ filter: `id == ${id} and not project.secret` });
      assert.equal(await duringMove({ secret: true }, destroy), 0);
    });

    it('find it in another of my projects, and not in a stranger’s', async () => {
      const update = (id) => mine('task').update(id, { note: 'one' });
      const updateMany = (id) => mine('task').updateMany({ filter: `id == ${id}` }, { note: 'x' });
      assert.equal(await duringMove({ owner_id: 1 }, update), 'ok');
      assert.equal(await duringMove({ owner_id: 1 }, updateMany), 1);
      assert.equal(await duringMove({ owner_id: 2 }, update), 'not_found');
    });
  });

  for (const action of ['destroy', 'put_away']) {
    it(`refuse either the ${action} of an empty folder or its new file`, async () => {
      const [first, second] = [await make('folder'), await make('folder')];
      const file = (session, id) => session.resource('file').create({ folder_id: id });
      const remove = (session, id) => session.resource('folder').destroy(id, { action });
      const race = (one, other, id) =>
        overlap(
          where,
          system(),
          (tx) => one(tx, id),
          () => other(system(1), id),
        );
      assert.equal(await race(file, remove, first), 'invalid');
      assert.equal(await count('file', `folder_id == ${first}`), 1);
      assert.equal(await race(remove, file, second), 'invalid');
      assert.equal(await count('file', `folder_id == ${second}`), 0);
    });
  }

  it('keep a folder that gains a file out of a bulk destroy of empty ones', async () => {
    const id = await make('folder');
    const fill = (tx) => tx.resource('folder').update(id, { files: [{}] });
    const filter = `id == ${id} and not exists(files)`;
    const purge = () => all('folder').destroyMany({ filter }, { action: 'purge' });
    assert.equal(await overlap(where, system(), fill, purge), 0);
  });

  it('hold the limit in the filter of a read', async () => {
    const id = await make('folder');
    const adds = crowd(30, (n) => all('folder', n).update(id, { files: [{}] }, { action: 'add' }));
    assert.deepEqual(await tally(adds), { ok: 5, not_found: 25 });
    assert.equal(await count('file', `folder_id == ${id}`), 5);
  });

  const WAYS_TO_JOIN = {
    creates: (session, team_id) => session.resource('player').create({ team_id }),
    upserts: (session, team_id, n) =>
      session.resource('player').create({ team_id, name: `${n}` }, { action: 'put' }),
    'bulk creates': (session, team_id) => session.resource('player').createMany([{ team_id }]),
    'streamed creates': (session, team_id) =>
      session.resource('player').createMany([{ team_id }].values()),
    transactions: (session, team_id) =>
      session.transaction((tx) => tx.resource('player').create({ team_id })),
    imports: (session, team_id) =>
      inside.importFrom(tempFolder({ 'player.csv': `team_id\n${team_id}\n` }), {
        action: 'create',
      }),
    runs: async (session, team) => {
      const { errors } = await session.run('sign', { team });
      if (errors.length > 0) throw errors[0];
    },
  };
  for (const [way, join] of Object.entries(WAYS_TO_JOIN)) {
    it(`hold the limit in a validation, in ${way}`, async () => {
      const [id, size] = [await make('team'), way === 'creates' ? 40 : 12];
      const joins = crowd(size, (n) => join(system(n), id, n));
      assert.deepEqual(await tally(joins), { ok: 5, invalid: size - 5 });
      assert.equal(await count('player', `team_id == ${id}`), 5);
    });
  }

  it('take one of 20 overlapping bookings', async () => {
    const room_id = await make('room');
    const book = (n) => all('booking', n).create({ room_id, starts: n, ends: n + 30 });
    assert.deepEqual(await tally(crowd(20, book)), { ok: 1, invalid: 19 });
  });

  it('put a line in the approved total, or refuse it', async () => {
    const approve = (session, id) =>
      session.resource('order').update(id, {}, { action: 'approve' });
    const addLine = (session, id) => session.resource('line').create({ order_id: id, amount: 5 });
    const anyone = app.as(null);
    const race = (one, other, id) =>
      overlap(
        where,
        anyone,
        (tx) => one(tx, id),
        () => other(anyone, id),
      );
    const [first, second] = [await make('order'), await make('order')];
    assert.equal(await race(approve, addLine, first), 'unauthenticated');
    assert.equal(await race(addLine, approve, second), 'ok');
    assert.equal((await all('order').get(second)).total, 5);
  });

  it('put a line that the system changes in the approved total', async () => {
    const order_id = await make('order');
    const line = await all('line').create({ order_id, amount: 5 });
    const raise = (tx) => tx.resource('line').update(line.id, { amount: 7 });
    const approve = () => all('order').update(order_id, {}, { action: 'approve' });
    await overlap(where, system(), raise, approve);
    assert.equal((await all('order').get(order_id)).total, 7);
  });

  async function orgOfTwo() {
    const org_id = await make('org');
    const join = (user_id) => make('member', { org_id, user_id });
    return [org_id, await join(1), await join(2)];
  }

  it('leave one of the last two members who remove each other', async () => {
    const [org, first, second] = await orgOfTwo();
    const remove = (tx) => tx.resource('member').destroy(second);
    const retaliate = () => mine('member', 2).destroy(first);
    assert.equal(await overlap(where, app.as({ id: 1 }), remove, retaliate), 'not_found');
    assert.equal(await count('member', `org_id == ${org}`), 1);

    const [, third, fourth] = await orgOfTwo();
    const both = [mine('member', 1).destroy(fourth), mine('member', 2).destroy(third)];
    assert.deepEqual(await tally(both), { ok: 1, not_found: 1 });
  });

  /** A deadlock that PostgreSQL has to find costs a second, so there must be none. */
  async function deadlocksDuring(work) {
    if (database.name !== 'postgres') return work().then(() => 0);
    const query = 'select deadlocks from pg_stat_database where datname = current_database()';
    const soFar = async () => Number((await database.query(inside.url, query))[0].deadlocks);
    const before = await soFar();
    await work();
    return (await soFar()) - before;
  }

  it('all succeed where hooks update two accounts in either order', async () => {
    const ids = [await make('account'), await make('account')];
    const transfer = (n) =>
      all('transfer', n >> 1).create({ payer_id: ids[n % 2], payee_id: ids[1 - (n % 2)] });
    const deadlocks = await deadlocksDuring(async () => {
      const read = all('account').get(ids[0]);
      assert.deepEqual(await tally([...crowd(30, transfer), read]), { ok: 31 });
    });
    assert.equal(deadlocks, 0);
    assert.equal((await all('account').get(ids[0])).balance, 0);
  });

  it('all succeed where a hook raises a counter on the parent', async () => {
    const account_id = await make('account');
    const deposits = crowd(100, (n) =>
      all('deposit', n).create({ account_id }, { action: 'count' }),
    );
    assert.deepEqual(await tally(deposits), { ok: 100 });
    assert.equal((await all('account').get(account_id)).balance, 100);
  });

  it('all succeed where transactions update the parent that a policy has read', async () => {
    const project_id = await make('project', { owner_id: 1 });
    const work = () =>
      app.as({ id: 1 }).transaction(async (tx) => {
        await tx.resource('task').create({ id: ++lastId, project_id });
        await tx.resource('project').update(project_id, { secret: lastId % 2 === 0 });
      });
    assert.deepEqual(await tally(times(10, work)), { ok: 10 });
  });

  /** Gives the outcome of `change`, made while eight writers keep reading what it changes. */
  async function amongReaders(read, change) {
    let outcome;
    const readers = times(8, async () => {
      while (outcome === undefined) await outcomeOf(read());
    });
    await outcomeOf(read());
    outcome = await outcomeOf(change());
    await Promise.all(readers);
    return outcome;
  }

  it('let a parent or a membership change that busy writers keep reading', async () => {
    const [[org_id, member], project_id] = [
      await orgOfTwo(),
      await make('project', { owner_id: 1 }),
    ];
    const addTask = () => mine('task').create({ id: ++lastId, project_id });
    const giveAway = () => all('project', 1).update(project_id, { owner_id: 2 });
    assert.equal(await amongReaders(addTask, giveAway), 'ok');
    const addMemo = () => mine('memo').create({ org_id });
    assert.equal(await amongReaders(addMemo, () => all('member', 1).destroy(member)), 'ok');
  });

  it('let a child be destroyed that busy writers keep counting', async () => {
    const team_id = await make('team');
    const first = (await all('player').create({ team_id })).id;
    const join = () => all('player').create({ team_id });
    assert.equal(await amongReaders(join, () => all('player', 1).destroy(first)), 'ok');
  });

  describe('in code', () => {
    it('lose no update of a record that get has locked', async () => {
      const id = await make('account');
      const raise = (n) =>
        system(n).transaction(async (tx) => {
          const { balance } = await tx.resource('account').get(id, { lock: true });
          await tx.resource('account').update(id, { balance: balance + 1 });
        });
      await Promise.all(times(12, raise));
      assert.equal((await all('account').get(id)).balance, 12);
    });

    it('get a lock only inside a transaction, and only on what they may read', async () => {
      const id = await make('account', { owner_id: 2 });
      const error = await refused(all('account').get(id, { lock: true }), 'bad_request');
      assert.match(error.message, /only inside a transaction/);
      const locking = (tx) => tx.resource('account').get(id, { lock: true });
      await refused(app.as({ id: 1 }).transaction(locking), 'not_found');
      await assert.rejects(all('account').read({ lock: true }), /lock/);
      await assert.rejects(system().transaction(locking, { retry: 'yes' }), /retry/);
    });

    it('repeat a transaction that asks for it', async () => {
      const ids = [await make('account'), await make('account')];
      const move = async (tx, n) => {
        await add(tx, ids[n % 2], -n);
        await add(tx, ids[1 - (n % 2)], n);
      };
      const moves = times(12, (n) =>
        system(n >> 1).transaction((tx) => move(tx, n), { retry: true }),
      );
      assert.deepEqual(await tally(moves), { ok: 12 });
      assert.equal((await all('account').get(ids[0])).balance, 6);
    });
  });

  describe('without a conflict', () => {
    const verbsOf = async (work) => (await inside.statementsOf(work)).map((s) => s.split(' ')[0]);

    it('send no more statements if their rules read no other record', async () => {
      const id = await make('account', { owner_id: 1 });
      const team_id = await make('team');
      const player = await all('player').create({ team_id });
      const update = ['begin', 'select', 'update', 'commit'];
      const create = () => mine('account').create({ id: ++lastId, owner_id: 1 });
      assert.deepEqual(await verbsOf(create), ['insert']);
      const direct = database.name === 'mariadb' ? ['select', 'update'] : ['update'];
      assert.deepEqual(await verbsOf(() => mine('account').update(id, { balance: 1 })), direct);
      const deposit = () => mine('deposit').create({ account_id: id });
      assert.deepEqual(await verbsOf(deposit), ['select', 'insert']);
      // Another action's rule counts the players, which costs their own writes nothing.
      assert.deepEqual(
        await verbsOf(() => mine('player').update(player.id, { name: 'a' })),
        update,
      );
      const many = () => mine('account').updateMany({ filter: `id == ${id}` }, { balance: 2 });
      assert.ok((await verbsOf(many)).length <= 5);
    });

    if (database.name === 'sqlite') return;

    /** Does each write while the transactions of all the others are open. A wait would never end. */
    async function allAtOnce(writes) {
      const wide = await openFolder(database, folder, { database: inside.url, pool: 16 });
      let release;
      let left = writes.length;
      const allWritten = new Promise((resolve) => (release = resolve));
      const transactions = writes.map((write) =>
        wide.as({ id: 1 }).transaction(
          async (tx) => {
            await write(tx).finally(() => --left === 0 && release());
            await allWritten;
          },
          { retry: true },
        ),
      );
      assert.deepEqual(await tally(transactions).finally(() => wide.close()), {
        ok: writes.length,
      });
    }

    it('do not wait for each other on 16 different parents', async () => {
      const teams = await Promise.all(times(16, () => make('team')));
      await all('player').createMany(teams.map((team_id) => ({ team_id })));
      await allAtOnce(teams.map((team_id) => (tx) => tx.resource('player').create({ team_id })));
    });

    it('do not wait for each other where they only read the same parent or member', async () => {
      const [[org_id], project_id] = [await orgOfTwo(), await make('project', { owner_id: 1 })];
      await allAtOnce([
        ...times(3, () => (tx) => tx.resource('task').create({ id: ++lastId, project_id })),
        ...times(3, () => (tx) => tx.resource('memo').create({ org_id })),
      ]);
    });
  });
});
