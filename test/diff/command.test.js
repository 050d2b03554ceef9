import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { ashlar } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const noteWith = (condition) => `
kind: resource
name: note
attributes: { title: string }
actions:
  read:
  create: { changes: [{ run: ../lib/change.js }] }
policies:
  - when: action('read')
    authorize_if: ${JSON.stringify(condition)}
`;

describe('the command diff', () => {
  let cwd;
  const git = (...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  const diff = (...args) => ashlar(['diff', ...args], { cwd });

  before(() => {
    cwd = tempFolder({
      '.gitignore': 'node_modules',
      'node_modules/helper/index.js': 'module.exports = () => {};',
      'lib/change.js': "import helper from 'helper';\nexport default () => helper();",
      'manifests/note.yaml': noteWith('false'),
    });
    git('init', '--quiet');
    git('add', '.');
    git(
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.com',
      'commit',
      '--quiet',
      '-m',
      'First',
    );
    writeFiles(cwd, { 'manifests/note.yaml': noteWith("title == '| <b>@all</b>\\n'") });
  });

  it('compares with a commit, and leaves the repository as it was', async () => {
    const status = git('status', '--porcelain');
    const { stdout, stderr, ...rest } = await diff('--git', 'HEAD', '--fail-on', 'unknown,breaks');
    assert.equal(
      stdout,
      "access  note.read  wider  anyone now may, where title == '| <b>@all</b>\\n'\n",
      stderr,
    );
    assert.deepEqual(rest, { status: 0 });
    assert.equal(git('status', '--porcelain'), status);
  });

  it('fails on the effects that it is given, and keeps text as text in markdown', async () => {
    const { status, stdout } = await diff(
      '--git',
      'HEAD',
      '--fail-on',
      'wider',
      '--format',
      'markdown',
    );
    assert.equal(status, 1);
    assert.equal(
      stdout.split('\n')[2],
      "| access | note.read | **wider** | anyone now may, where title == '\\| \\<b\\>@\u200ball\\</b\\>\\\\n' |",
    );
  });

  const WRONG = [
    [[], 2, /either the folder of the earlier version or --git/],
    [['manifests', '--fail-on', 'wide'], 2, /did you mean "wider"/],
    [['--git', '--output=x'], 1, /git knows no "--output=x"/],
    [['--git', 'HEAD', '--app', 'node_modules'], 1, /"HEAD" has no folder node_modules/],
    [['missing'], 1, /missing/],
  ];
  for (const [args, status, words] of WRONG) {
    it(`says what is wrong with "${args.join(' ')}"`, async () => {
      const result = await diff(...args);
      assert.match(result.stderr, words);
      assert.equal(result.status, status);
    });
  }
});
