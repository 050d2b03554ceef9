import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { Command } from 'commander';
import { AshlarError } from '../errors/ashlar-error.js';
import type { JsonObject } from '../values/json.js';
import {
  type AppFlags,
  appOption,
  databaseOption,
  migrateOption,
  parseJsonObject,
} from './options.js';
import { printJson } from './output.js';
import { withApp } from './with-app.js';

const createCommand = new Command('create')
  .description('create a verified user; asks for the password, or reads it from standard input')
  .argument('<email>')
  .option('--input <json>', 'further attributes of the user, such as its roles', parseJsonObject)
  .addOption(appOption())
  .addOption(databaseOption())
  .addOption(migrateOption())
  .action((email: string, flags: AppFlags & { readonly input?: JsonObject }) =>
    withApp({ ...flags, logLevel: 'warn' }, async ({ hooks }) => {
      const users = hooks.all.find((each) => each.users)?.users;
      if (!users) {
        const hint = 'add "sign_in" to the app manifest';
        throw new AshlarError({ code: 'not_found', message: 'This app has no users.', hint });
      }
      const password = users.havePasswords ? await readPassword() : undefined;
      printJson(await users.create(email, password, flags.input ?? {}));
    }),
  );

export const userCommand = new Command('user')
  .description('manage the users of an app with sign_in')
  .addCommand(createCommand);

async function readPassword(): Promise<string> {
  if (!process.stdin.isTTY)
    return (await text(process.stdin)).replace(/^\uFEFF/, '').replace(/\r?\n$/, '');
  // readline echoes what is typed to its output, so it is given one that shows nothing.
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  async function ask(prompt: string): Promise<string> {
    process.stderr.write(prompt);
    return lines.question('').finally(() => process.stderr.write('\n'));
  }
  lines.once('SIGINT', () => process.exit(130));
  try {
    const password = await ask('Password: ');
    if (password === (await ask('Again: '))) return password;
    throw new AshlarError({ code: 'invalid', message: 'The two passwords differ.' });
  } finally {
    lines.close();
  }
}
