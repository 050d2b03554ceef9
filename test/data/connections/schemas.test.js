import assert from 'node:assert/strict';
import { openApp, refused } from '../../support/apps.js';
import { onCleanup } from '../../support/cleanup.js';
import { databases } from '../../support/databases.js';

const resource = (name) =>
  `{ kind: resource, name: ${name}, attributes: { title: string }, actions: [read, create, destroy], policies: open }`;
const BOOKS = resource('book');
const told = (error) => `${error.message} ${error.errors[0].hint}`;

for (const database of databases.filter(({ name }) => name === 'postgres')) {
  describe('the schema of an app on PostgreSQL', () => {
    let url;
    const sql = (text) => database.query(url, text);
    const titlesIn = async (table) =>
      (await sql(`select title from ${table}`)).map((row) => row.title);

    async function openBooks({ path, username, ...options } = {}, settings = {}) {
      const changed = Object.assign(new URL(url), username && { username, password: 'hunter2' });
      if (path) changed.searchParams.set('options', `-c search_path=${path}`);
      for (const [name, value] of Object.entries(options)) changed.searchParams.set(name, value);
      const app = await openApp(undefined, BOOKS, { ...settings, database: changed.href });
      return app.system.resource('book');
    }

    async function createRole() {
      const role = new URL(url).pathname.slice(1);
      await sql(`create role ${role} login password 'hunter2'`);
      onCleanup(() => sql(`drop owned by ${role} cascade; drop role ${role}`));
      return role;
    }

    beforeEach(async () => {
      url = await database.create();
      await (await openBooks()).create({ title: 'Live' });
      await sql('create schema staging');
    });

    it('refuses to start if only a later schema of the search_path has the tables', async () => {
      const error = await refused(openBooks({ path: 'staging,public' }), 'unavailable');
      assert.match(told(error), /option "schema".*schema=public.*schema=staging/);
    });

    it('refuses a first schema that does not exist, which the server would skip', async () => {
      for (const options of [{ path: 'Stagin,public' }, { schema: 'stagin' }]) {
        assert.match(told(await refused(openBooks(options), 'unavailable')), /no schema "stagin"/);
      }
    });

    for (const pgbouncer of ['false', 'true']) {
      it(`uses the first schema alone (pgbouncer=${pgbouncer})`, async () => {
        await (await openBooks({ schema: 'staging', pgbouncer })).create({ title: 'Trial' });
        const books = await openBooks({ path: 'staging,public', pgbouncer });
        assert.deepEqual(await titlesIn('staging.book'), ['Trial']);
        await books.destroyMany({ filter: 'true' });
        assert.deepEqual(await titlesIn('staging.book'), []);

        await sql('drop table staging.book');
        await refused(books.destroyMany({ filter: 'true' }), 'unavailable');
        assert.deepEqual(await titlesIn('public.book'), ['Live']);
      });
    }

    it('takes the schema that the option names, whatever the path says', async () => {
      const books = await openBooks({ path: 'staging,public', schema: 'public' });
      assert.equal((await books.read()).records[0].title, 'Live');
    });

    it('takes a name of any characters as it is', async () => {
      await sql(`create schema "It's, a ""\\ Name?"`);
      await (await openBooks({ schema: `It's, a "\\ Name?` })).create({ title: 'Odd' });
      assert.deepEqual(await titlesIn(`"It's, a ""\\ Name?".book`), ['Odd']);
    });

    it("counts the user's own schema once it exists", async () => {
      const username = await createRole();
      await sql(`create schema authorization ${username}`);
      assert.match(told(await refused(openBooks({ username }), 'unavailable')), /schema=public/);
    });

    it('names a missing right', async () => {
      const username = await createRole();
      const failure = async (work) => told(await refused(work, 'unavailable'));
      assert.match(
        await failure(openBooks({ username, path: 'staging,public' })),
        /no right to use the schema "staging"/,
      );
      await sql(`grant usage on schema staging to ${username}`);
      assert.match(
        await failure(openBooks({ username, schema: 'staging' })),
        /lacks a right: permission denied for schema staging/,
      );
      await sql(`grant select on all tables in schema public to ${username}`);
      const books = await openBooks({ username }, { migrate: false });
      assert.match(await failure(books.create({ title: 'No' })), /lacks a right: .* table book/);
    });

    it('says that a server is read-only, and still reads from it', async () => {
      const readOnly = { options: '-c default_transaction_read_only=on' };
      const books = await openBooks(readOnly, { migrate: false });
      assert.match(
        (await refused(books.create({ title: 'No' }), 'unavailable')).message,
        /read-only/,
      );
      assert.equal((await books.read()).records.length, 1);
      const error = await refused(openBooks({ ...readOnly, schema: 'staging' }), 'unavailable');
      assert.match(error.message, /read-only/);
    });

    it('says that ICU is missing', async () => {
      const books = await openBooks();
      await sql('alter collation pg_catalog."und-x-icu" rename to gone');
      const error = await refused(books.read({ filter: "lower(title) == 'live'" }), 'unavailable');
      assert.match(told(error), /built with ICU/);
    });
  });
}
