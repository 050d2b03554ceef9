// Ashlar as an app would use it: through a session with an actor, under policies.
import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import { cleanUpTo } from '../../support/cleanup.js';
import { tempFolder } from '../../support/folders.js';
import { EFFECT, insertion, reactorOf } from './chain.js';

export const makesItsOwnTable = true;

export async function open({ url, steps, inFlight, body }) {
  const folder = tempFolder({
    'effect.json': EFFECT,
    'five.json': reactorOf('five', steps, (step) => insertion(step, body)),
  });
  const app = await loadApp(folder, { database: url, pool: inFlight, logLevel: 'warn' });
  const session = app.as({ id: 'bench' });
  return {
    run: async () => assert.equal((await session.run('five')).status, 'succeeded'),
    close: () => app.close().then(() => cleanUpTo(0)),
  };
}
