import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ashlar, startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

const APP = {
  'manifests/note.yaml': `
kind: resource
name: note
attributes: { title: string }
actions:
  create:
    changes:
      - set: { title: "=concat(env('FIRST'), '/', env('SECOND'))" }
policies: open`,
  'one.env':
    '\ufeffFIRST="one # 1"\r\n# A comment.\r\nSECOND=one\r\nDATABASE_URL=sqlite:one.db\r\n',
  'two.env': 'SECOND=two',
};

describe('--env-file', () => {
  const CREATE = ['call', 'note.create'];

  async function titleFrom(args, options) {
    const { status, stdout, stderr } = await ashlar(args, options);
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout).title;
  }

  it('gives settings to Ashlar and to the manifests, and the last file wins', async () => {
    const cwd = tempFolder(APP);
    const args = ['--env-file', 'one.env', ...CREATE, '--env-file=two.env'];
    assert.equal(await titleFrom(args, { cwd }), 'one # 1/two');
    assert.ok(existsSync(join(cwd, 'one.db')));
  });

  it('leaves what the environment sets, even if that is empty', async () => {
    const options = { cwd: tempFolder(APP), env: { SECOND: 'mine', DATABASE_URL: '' } };
    assert.equal(await titleFrom([...CREATE, '--env-file', 'one.env'], options), 'one # 1/mine');
    assert.ok(!existsSync(join(options.cwd, 'one.db')));
  });

  it('sets the defaults of flags', async () => {
    const cwd = tempFolder({ ...APP, '.env': 'PORT=many' });
    const { status, stderr } = await ashlar(['serve', '--env-file', '.env'], { cwd });
    assert.match(stderr, /'many' from env 'PORT'/);
    assert.equal(status, 2);
  });

  it('stops at a file that it cannot read', async () => {
    const wide = Buffer.from('\ufeffPORT=1', 'utf16le');
    const cwd = tempFolder({ ...APP, 'wide.env': wide, 'long.env': `#${'x'.repeat(2 ** 20)}` });
    const wrong = [
      [['absent.env'], /absent\.env/],
      [['wide.env'], /wide\.env\. It is not UTF-8/],
      [['long.env'], /larger than 1 MB/],
      [['/dev/null'], /not a regular file/],
      [[], /argument missing/],
    ];
    for (const [value, words] of wrong) {
      const { status, stderr } = await ashlar([...CREATE, '--env-file', ...value], { cwd });
      assert.match(stderr, words);
      assert.notEqual(status, 0);
    }
  });

  it('is set up by init, whose last line is a command that serves', async () => {
    const cwd = tempFolder();
    const { stderr } = await ashlar(['init'], { cwd });
    assert.equal(stderr, 'Next: ashlar dev --env-file .env\n');
    assert.match(readFileSync(join(cwd, '.gitignore'), 'utf8'), /^\.env$/m);
    const { url } = await startServer(['dev', '--env-file', '.env'], { cwd });
    assert.equal((await fetch(`${url}/api/tasks`)).status, 200);
  });

  it('has init say so when git would not ignore the file', async () => {
    const { stderr } = await ashlar(['init'], { cwd: tempFolder({ '.gitignore': 'dist\n' }) });
    assert.match(stderr, /Add \.env to \.gitignore/);
  });
});
