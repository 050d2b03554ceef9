import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { openApp, refused } from '../../support/apps.js';
import { onCleanup } from '../../support/cleanup.js';
import { databases } from '../../support/databases.js';
import { tempFolder } from '../../support/folders.js';
import { freePort } from '../../support/ports.js';
import { startProxy } from '../../support/proxy.js';

const NOTES =
  '{ kind: resource, name: note, attributes: { text: text, n: integer }, actions: [read, create], policies: open }';
const open = (url, options) => openApp(undefined, NOTES, { ...options, database: url });

async function failure(url, code) {
  const error = await refused(open(url), code);
  assert.doesNotMatch(inspect(error, { depth: 5 }), /hunter2/);
  return `${error.message} ${error.errors[0].hint}`;
}

describe('database URLs', () => {
  it('says what is wrong with a bad one, and never shows the password', async () => {
    const at = 'me:hunter2@127.0.0.1';
    for (const [url, expected] of [
      [`oracle://${at}/app`, /names no kind of database/],
      ['sqlite:', /has no path/],
      [`postgres://${at}`, /names no database/],
      [`postgres://${at}:port/app`, /is malformed/],
      ['mysql://me:12/hunter2@127.0.0.1/app', /percent-encode/],
      ['mysql://me:hunter2%@127.0.0.1/app', /percent-encode/],
      [`mysql://${at}/app?sslmod=require`, /did you mean "sslmode"/],
      [`mysql://${at}/app?ssl-mode=REQUIRED`, /gives an address/],
      [`postgres://${at}/app?sslmode=maybe`, /unknown sslmode "maybe"/],
      [`postgres://${at}/app?sslrootcert=missing.pem`, /sslrootcert that cannot be read/],
      [`postgres://${at}/app?sslrootcert=system&sslmode=verify-ca`, /use sslmode=verify-full/],
      [`postgres://${at}/app?sslnegotiation=direct&sslmode=prefer`, /needs TLS/],
      [`postgres://${at}/app?channel_binding=require&sslmode=disable`, /needs TLS/],
      [`postgres://${at}/app?channel_binding=required`, /unknown channel_binding/],
      [`postgres://${at}/app?target_session_attrs=master`, /use one of any, read-write/],
      [`postgres://${at}/app?connect_timeout=5s`, /no number of seconds/],
      [`mysql://${at}/app?ssl={"rejectUnauthorised":true}`, /ssl option that is not understood/],
      [`mysql://${at}/app?ssl={rejectUnauthorized:true}`, /ssl option that is not understood/],
      [`mysql://${at}/app?sslaccept=all`, /unknown sslaccept/],
      [`mysql://${at}/app?charset=latin1`, /always uses UTF-8/],
      [`mysql://${at},127.0.0.1/app`, /several hosts/],
    ]) {
      assert.match(await failure(url, 'invalid'), expected);
    }
  });

  it('names the server that cannot be reached', async () => {
    const port = await freePort();
    for (const scheme of ['postgres', 'mysql']) {
      const message = await failure(`${scheme}://me:hunter2@127.0.0.1:${port}/app`, 'unavailable');
      assert.ok(
        message.startsWith(
          `Cannot connect to ${scheme}://me@127.0.0.1:${port}/app: nothing listens there`,
        ),
        message,
      );
    }
  });

  it('takes a URL with no host, and names the socket that is not there', async () => {
    const folder = tempFolder();
    for (const [scheme, option] of [
      ['postgres', 'host'],
      ['mysql', 'socket'],
    ]) {
      const message = await failure(
        `${scheme}://me:hunter2@/app?${option}=${folder}/a:b`,
        'unavailable',
      );
      assert.ok(
        message.includes(`${scheme}://me@/app?${option}=${folder}/a:b: connect ENOENT`),
        message,
      );
    }
  });

  it('names a file that is no database', async () => {
    const path = join(
      tempFolder({ 'notes.txt': 'Not a database, but long enough to have a header.'.repeat(9) }),
      'notes.txt',
    );
    assert.match(await failure(`sqlite:${path}`, 'unavailable'), /notes.txt.*not a database/);
  });

  it('makes the folder of a SQLite file, which has a write-ahead log', async () => {
    const path = join(tempFolder(), 'new/folder/app.db');
    await open(`sqlite:${path}`);
    assert.ok(existsSync(`${path}-wal`));
  });

  it('gives each app its own throwaway for memory', async () => {
    const [one, two] = (await Promise.all([open('memory'), open('memory')])).map((app) =>
      app.system.resource('note'),
    );
    await one.create({ text: 'only here' });
    assert.deepEqual(
      [(await one.read()).records.length, (await two.read()).records.length],
      [1, 0],
    );
  });
});

for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  describe(`connecting (${database.name})`, () => {
    let url;
    const changed = (parts) => Object.assign(new URL(url), parts).href;
    before(async () => (url = await database.create()));

    it('says that the database does not exist, or that the login is refused', async () => {
      assert.match(
        await failure(changed({ pathname: '/ashlar_test_none' }), 'unavailable'),
        /no such database/,
      );
      const stranger = changed({ username: 'ashlar_nobody', password: 'hunter2' });
      assert.match(
        await failure(stranger, 'unavailable'),
        /password was refused|"ashlar_nobody" does not exist/,
      );
    });

    if (database.name === 'mariadb') {
      it('logs in with a password that the server has not seen since it started', async () => {
        const username = new URL(url).pathname.slice(1);
        const account = `${username}@'%'`;
        await database.query(url, `create user ${account} identified by 'hunter2'`);
        onCleanup(() => database.query(url, `drop user ${account}`));
        await database.query(url, `grant all on ${username}.* to ${account}`);
        const { system } = await open(changed({ username, password: 'hunter2' }));
        assert.deepEqual((await system.resource('note').read()).records, []);
      });
    }

    it('never falls back on a connection that is not verified when TLS is required', async () => {
      assert.match(
        await failure(changed({ search: '?sslmode=verify-ca' }), 'unavailable'),
        /SSL|secure|certificate/i,
      );
    });

    it('takes the options that hosts hand out', async () => {
      const own = {
        postgres: '&schema=public&supa=base-pooler.x&target_session_attrs=read-write',
        mariadb: '',
      };
      const search = `?sslmode=prefer&connect_timeout=15&charset=utf8mb4${own[database.name]}`;
      const notes = (await open(changed({ search }))).system.resource('note');
      const { id } = await notes.create({ text: '🌲' });
      assert.equal((await notes.get(id)).text, '🌲');
    });

    it('waits for a server that is slow to wake for as long as connect_timeout says', async () => {
      const proxy = await startProxy(url);
      proxy.stall();
      const patient = open(`${proxy.url}?connect_timeout=50`);
      assert.match(await failure(proxy.url, 'unavailable'), /did not answer in time/);
      proxy.restore();
      await (await patient).system.resource('note').read();
    });

    it('keeps a bounded number of prepared statements', async () => {
      const proxy = await startProxy(url);
      const notes = (await open(proxy.url, { pool: 1 })).system.resource('note');
      let closed = 0;
      const CLOSE =
        database.name === 'postgres' ? Buffer.from('C\0\0\0') : Buffer.from([5, 0, 0, 0, 0x19]);
      proxy.watch((chunk) => (closed += Number(chunk.includes(CLOSE))));
      for (let shape = 0; shape < 300; shape++) {
        const tests = [...shape.toString(2)].map((bit) => (bit === '1' ? 'n > 1' : 'n < 1'));
        await notes.read({ filter: tests.join(' or ') });
      }
      assert.ok(closed >= 300 - 256, `${closed} were closed`);
    });

    if (database.name === 'postgres') {
      it('names no statement and keeps no timeout in the session behind PgBouncer', async () => {
        const proxy = await startProxy(url);
        let sent = '';
        proxy.watch((chunk) => (sent += chunk.toString('latin1')));
        const { system } = await open(`${proxy.url}?pgbouncer=true`);
        await system.transaction((tx) => tx.resource('note').create({ text: 'pooled' }));
        for (const text of ['pooled', 'pooled']) {
          assert.equal(
            (await system.resource('note').read({ filter: `text == '${text}'` })).records.length,
            1,
          );
        }
        assert.ok(!/ashlar_[\da-f]{16}_/.test(sent) && !sent.includes('set statement_timeout'));
        assert.ok(sent.includes(`set_config('statement_timeout', '10000', true)`));
      });

      it('gives no two statements one name, in case a pooler mixes their sessions up', async () => {
        const proxy = await startProxy(url);
        const prepared = [];
        proxy.watch((chunk) =>
          prepared.push(...chunk.toString('latin1').matchAll(/(ashlar_\w+)\0select/g)),
        );
        await Promise.all([open(proxy.url), open(proxy.url)]);
        const names = prepared.map(([, name]) => name);
        assert.ok(names.length > 1);
        assert.deepEqual([...new Set(names)], names);
      });
    } else {
      for (const errno of [1015, 1290, 1792, 1836]) {
        it(`replaces a connection on which a write fails with error ${errno}`, async () => {
          const own = await database.create();
          const notes = (await open(own, { pool: 1 })).system.resource('note');
          // The trigger marks the session, and refuses its later writes as a demoted primary would.
          await database.query(
            own,
            `create trigger demote before insert on note for each row begin
               if @demoted then signal sqlstate 'HY000' set mysql_errno = ${errno}; end if;
               set @demoted = 1;
             end`,
          );
          await notes.create({ n: 1 });
          await refused(notes.create({ n: 2 }), 'unavailable');
          assert.equal((await notes.create({ n: 3 })).n, 3);
        });
      }

      it('refuses a value that is larger than a packet, and keeps its connection', async () => {
        const notes = (await open(url, { pool: 1 })).system.resource('note');
        const [{ most }] = await database.query(url, 'select @@max_allowed_packet as most');
        assert.match(
          (await refused(notes.create({ text: 'x'.repeat(most) }), 'invalid')).message,
          /max_allowed_packet/,
        );
        assert.equal((await notes.create({ text: 'small' })).text, 'small');
      });
    }
  });
}
