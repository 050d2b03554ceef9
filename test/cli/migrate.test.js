import assert from 'node:assert/strict';
import { changingApp, definitions, numbered } from '../data/migrate/changing-app.js';
import { refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';

const CHILD = numbered(
  {},
  { relationships: { parent: { belongs_to: 'parent', on_delete: 'cascade' } } },
);

describeOnEachDatabase('ashlar migrate', (database) => {
  let live;
  const migrate = (...flags) =>
    ashlar(['migrate', '--app', live.folder, ...flags], { env: { DATABASE_URL: live.url } });

  before(async () => {
    live = await changingApp(database, {
      parent: numbered({ nickname: 'string' }),
      child: CHILD,
      unused: numbered({}),
    });
    await live.insert('parent', [{ nickname: 'Al' }]);
    await live.insert('child', [{ parent_id: 1 }]);
  });

  if (database.name === 'sqlite') {
    it('prints the plan with its SQL, its warnings and its refusals, and changes nothing', async () => {
      const untouched = await definitions(database, live.url);
      live.write({ parent: numbered({ alias: { type: 'string', required: true } }), child: CHILD });
      const { status, stdout, stderr } = await migrate('--plan');
      assert.equal(status, 1);
      assert.match(
        stdout,
        /-- add parent.alias, string\(255\)\nalter table `parent` add column `alias` text;/,
      );
      assert.match(stderr, /warning: parent.nickname is removed .* "renamed_from: nickname"/);
      assert.match(stderr, /Cannot require parent.alias: 1 record .*\n +hint: give it a backfill/);
      assert.deepEqual(await definitions(database, live.url), untouched);
    });

    it('lists what it would prune, and needs --yes where it cannot ask', async () => {
      live.write({ parent: numbered({}), child: CHILD });
      const { status, stderr } = await migrate('--prune');
      assert.equal(status, 1);
      assert.match(stderr, /resource unused.*\n.*attribute parent.nickname[^]*--yes/);
      assert.deepEqual(await live.column('parent', 'nickname'), ['Al']);
    });

    it('keeps the indexes, triggers and views that were added by hand', async () => {
      await live.sql('create index by_hand on parent (id desc)');
      await live.sql('create view parents as select id from parent');
      await live.sql('create trigger noted after insert on parent begin select 1; end');
      await live.change({
        parent: numbered({ nickname: { type: 'string', required: true } }),
        child: CHILD,
      });
      const kept = await live.sql(
        `select name from sqlite_schema where name in ('by_hand', 'noted') order by 1`,
      );
      assert.deepEqual(kept, [{ name: 'by_hand' }, { name: 'noted' }]);
      assert.deepEqual(await live.sql('select id from parents'), [{ id: 1 }]);
    });

    it('refuses to copy a table that would lose a column added by hand', async () => {
      await live.sql('alter table parent add column by_hand text');
      const error = await refused(live.change({ parent: numbered({}), child: CHILD }), 'invalid');
      assert.match(error.message, /column "by_hand" that Ashlar did not make/);
      assert.deepEqual(await live.column('parent', 'nickname'), ['Al']);
      await live.sql('alter table parent drop column by_hand');
    });
  }

  it('prunes what is retired, and the children that cascade stay', async () => {
    await live.change({ parent: numbered({}), child: CHILD });
    const { status, stderr } = await migrate('--prune', '--yes');
    assert.equal(status, 0, stderr);
    assert.doesNotMatch((await definitions(database, live.url)).join(), /nickname|unused/);
    assert.deepEqual(await live.all('child'), [{ id: 1, parent_id: 1 }]);
  });
});
