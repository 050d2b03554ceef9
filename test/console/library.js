import { cpSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { eventually, startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { clientFor, SECRET } from '../support/http.js';

const LIBRARY = fileURLToPath(new URL('fixtures/app', import.meta.url));

export const LIBRARIAN = { id: 1, roles: ['librarian'] };

/** Runs `dev` or `serve` on a copy of the library. All that it keeps private is called "covert". */
export async function startLibrary(...command) {
  const folder = tempFolder();
  cpSync(LIBRARY, folder, { recursive: true });
  const server = await startServer([...command, '--app', folder, '--database', 'memory'], {
    env: { ASHLAR_JWT_SECRET: SECRET },
  });
  const link = await eventually(() => /console at (\S+)\n/.exec(server.stdout)?.[1]);
  return { folder, server, link, key: link.split('#key=')[1], api: clientFor(server.url) };
}
