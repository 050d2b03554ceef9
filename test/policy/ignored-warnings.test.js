import assert from 'node:assert/strict';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { assertMistake, modelOf } from '../support/loading.js';

const EXTENSION = `
export default {
  name: 'style',
  verifiers: [
    { name: 'no_description', on: ['resource'], run: (manifest, model, report) => report.warn('describe it') },
  ],
};`;

/** A comment marks each line whose warning stays. */
const MANIFESTS = `
kind: app
name: ignoring
actor: { id: integer, role: string }
---
kind: fragment
name: stamped
attributes: { author: string }
changes:
  - set: { author: actor.role } # missing_sign
---
kind: resource
name: note
use: stamped
ignore_warnings: [missing_sign, untested_null, unreachable_check]
attributes: { owner_id: integer }
actions:
  read:
  update: { accept: [owner_id], ignore_warnings: [unguarded_update] }
  hand_over: { type: update, accept: [owner_id] } # unguarded_update
policies:
  - checks:
      - authorize_if: owner_id == actor.id and actor.role != 'banned'
      - authorize_if: owner_id == actor.id and actor.role != 'banned'
      - forbid_if: true
      - authorize_if: true
---
kind: resource
name: memo
use: stamped
actions:
  read: { ignore_warnings: untested_null }
  create:
    ignore_warnings: [missing_sign]
    changes: [{ set: { author: actor.role } }]
  update:
    ignore_warnings: [untested_null]
    changes: [{ set: { author: actor.role } }] # missing_sign
policies:
  - { when: "action_type('read')", authorize_if: "actor.role != 'banned'" }
  - { when: "not action_type('read')", authorize_if: actor != null }
---
kind: resource
name: closed
ignore_warnings: [no_policies]
actions: [read]
---
kind: resource
name: internal
expose: false
actions: [read]
---
kind: resource
name: forgotten # no_policies
actions: [read]
---
kind: reactor
name: greet
ignore_warnings: [missing_sign, untested_null]
policies: [{ authorize_if: "actor.role != 'banned'" }]
steps:
  greeting: { collect: hello }
return: greeting
`;

describe('ignore_warnings', () => {
  it('silences those codes in its resource, action or reactor, and nowhere else', async () => {
    const cwd = tempFolder({ 'app.yaml': MANIFESTS });
    const { stdout } = await ashlar(['check', '--app', '.', '--format', 'json'], { cwd });
    const marked = MANIFESTS.split('\n').flatMap((line, at) =>
      line.includes(' # ') ? `${at + 1} ${line.split(' # ')[1]}` : [],
    );
    const found = JSON.parse(stdout).map(({ line, code }) => `${line} ${code}`);
    assert.deepEqual(found.sort(), marked.sort());
  });

  it("takes the name of an extension's verifier", async () => {
    const { warnings } = await modelOf({
      'style.js': EXTENSION,
      'app.yaml': { kind: 'app', name: 'styled', extensions: ['./style.js'] },
      'a.json': { kind: 'resource', name: 'a', ignore_warnings: ['no_description'] },
      'b.json': { kind: 'resource', name: 'b' },
    });
    assert.deepEqual(
      warnings.map(({ file, code }) => `${file.slice(-6)} ${code}`),
      ['b.json no_description'],
    );
  });

  for (const [where, rest] of Object.entries({
    'a resource': 'kind: resource\nignore_warnings: [public_writes]',
    'an action': 'kind: resource\nactions: { read: { ignore_warnings: [public_writes] } }',
    'a reactor': 'kind: reactor\nsteps: { a: { collect: 1 } }\nignore_warnings: [public_writes]',
  })) {
    it(`refuses an unknown code on ${where}`, () =>
      assertMistake(
        `name: thing\n${rest}`,
        'public_writes',
        /there is no warning "public_writes" \| did you mean "public_write"\?/,
      ));
  }
});
