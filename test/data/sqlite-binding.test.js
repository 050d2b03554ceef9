import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { Sqlite } from '../support/sqlite.js';

const NOTE = 'kind: resource\nname: note\nactions: { create: }\npolicies: open';

describe('the SQLite binding', () => {
  it('rounds an integer that a double cannot hold, and stores a write that returns one once', () => {
    const file = new Sqlite(':memory:').exec('create table t (n integer)');
    const rows = (text, ...values) => file.prepare(text).raw().all(values);
    assert.deepEqual(rows('insert into t values (?) returning n', 2n ** 60n), [[2 ** 60]]);
    assert.deepEqual(rows('select n, 1 from t'), [[2 ** 60, 1]]);
    file.close();
  });

  it('says what to run if neither better-sqlite3 nor Node has one', async () => {
    // The first line has the effect of an install that ran no scripts.
    const cwd = tempFolder({
      'manifests/note.yaml': NOTE,
      'without.cjs': `
        require.extensions['.node'] = () => { throw new Error('No binary.'); };
        const { getBuiltinModule } = process;
        process.getBuiltinModule = (name) => name === 'node:sqlite' ? undefined : getBuiltinModule(name);`,
    });
    const env = { NODE_OPTIONS: `--require "${join(cwd, 'without.cjs')}"` };
    const { status, stderr } = await ashlar(['call', 'note.create'], { cwd, env });
    assert.match(
      stderr,
      /^error \(unavailable\): SQLite cannot be loaded.*\n.*Node 24.* run "npm /,
    );
    assert.equal(status, 1);
  });
});
