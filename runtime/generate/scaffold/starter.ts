import { SCHEMA_FILE } from '../generators.js';

/** Tells any editor that runs yaml-language-server where the schema is. */
export const MODELINE = `# yaml-language-server: $schema=.ashlar/${SCHEMA_FILE}`;

const SCHEMA = `./manifests/.ashlar/${SCHEMA_FILE}`;

const SETTINGS = {
  'yaml.schemas': { [SCHEMA]: ['manifests/**/*.yaml', 'manifests/**/*.yml'] },
  'json.schemas': [
    { url: SCHEMA, fileMatch: ['/manifests/**/*.json', '!**/data/**', '!**/.ashlar/**'] },
  ],
};

export const SETTINGS_FILE = '.vscode/settings.json';

export const ENV_FILE = '.env';

/** The files that configure editors and git. They suit an existing app as well as a new one. */
export const EDITOR_FILES: Readonly<Record<string, string>> = {
  [SETTINGS_FILE]: `${JSON.stringify(SETTINGS, null, 2)}\n`,
  '.vscode/extensions.json': '{\n  "recommendations": ["redhat.vscode-yaml"]\n}\n',
  '.gitignore': `node_modules/\n.ashlar/\n${ENV_FILE}\n`,
  'manifests/.ashlar/.gitignore': '*\n',
};

const TASK = `${MODELINE}
kind: resource
name: task
description: Something to be done.
timestamps: true

attributes:
  title: { type: string, required: true }
  done: { type: boolean, default: false, writable: false }

actions:
  read:
  create:
  update:
  destroy:
  finish:
    type: update
    description: Marks the task as done.
    changes:
      - set: { done: true }

# Anyone may do anything, with or without a token. Narrow this before others can reach the app.
policies: open
`;

const TEST = `import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testApp } from 'ashlar/testing';

test('finishing a task records when it was done', async (t) => {
  // The app has an empty database of its own, and a clock that moves only when the test says so.
  const app = await testApp(new URL('../manifests', import.meta.url), { now: '2026-03-01T09:00:00Z' });
  t.after(() => app.close());
  const tasks = app.as(null).resource('task');

  const { id } = await tasks.create({ title: 'Write a test' });
  await app.advance('2h');
  const task = await tasks.update(id, {}, { action: 'finish' });

  assert.equal(task.done, true);
  assert.equal(task.updated_at, '2026-03-01T11:00:00.000Z');
});
`;

const ENV = `# Settings for this machine, which a command reads when it is given --env-file ${ENV_FILE}.
# A variable that is set in the environment wins. Keep this file out of version control.

# DATABASE_URL=postgres://user:password@localhost:5432/name
# PORT=4000

# The key that signs tokens, of 32 characters or more. Without it, \`ashlar dev\` makes its own.
# ASHLAR_JWT_SECRET=
`;

const README = `A backend made of the manifests in \`manifests/\`.

| command | does |
| --- | --- |
| \`ashlar dev --env-file ${ENV_FILE}\` | serves http://127.0.0.1:4000/api/tasks, and reloads on each save |
| \`ashlar check\` | finds mistakes |
| \`node --test\` | runs the tests in \`test/\` |
| \`ashlar generate resource note title:string\` | adds a resource |
| \`ashlar generate docs\` | writes a reference of every key to \`docs/reference/\` |

The editor's schema is made by \`ashlar dev\`. After a fresh clone, run that once.
Git ignores \`${ENV_FILE}\`, which holds this machine's settings: create it, or leave the flag out.
`;

/** Gives the files of a new app, which is named after its folder. */
export function starterFiles(folder: string): Record<string, string> {
  const name = folder.replace(/\W+/g, '_').replace(/^[^A-Za-z]+/, '') || 'app';
  const written = /^(true|false|null)$/i.test(name) ? `'${name}'` : name;
  return {
    'manifests/app.yaml': `${MODELINE}\nkind: app\nname: ${written}\n`,
    'manifests/task.yaml': TASK,
    'manifests/data/task.csv': 'title\nRead manifests/task.yaml\nAdd an attribute and save\n',
    'test/task.test.mjs': TEST,
    [ENV_FILE]: ENV,
    'README.md': `# ${name}\n\n${README}`,
  };
}
