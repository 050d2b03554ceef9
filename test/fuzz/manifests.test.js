import assert from 'node:assert/strict';
import { AshlarError, loadApp, LoadError } from 'ashlar';
import { diceFor } from '../support/dice.js';
import { tempFolder } from '../support/folders.js';
import { serve } from '../support/http.js';
import { APPS, mutate } from './mutations.js';
import { fuzzSettings, SLIP } from './settings.js';

const { seed, numRuns } = fuzzSettings(12);
const COMPUTED = ['aggregate', 'calculation'];
const OPTIONS = { database: 'memory', logLevel: 'silent', worker: false };

function assertClear(error) {
  if (!(error instanceof LoadError || error instanceof AshlarError)) throw error;
  assert.notEqual(error.code, 'internal', error.message);
  for (const { message, hint = '' } of error.diagnostics ?? error.errors) {
    assert.doesNotMatch(`${message} ${hint}`, SLIP);
  }
  for (const { file, line, column } of error.diagnostics ?? []) {
    assert.ok(file && line >= 1 && column >= 1, error.message);
  }
}

/** What loads must also work: each resource can be read, and the app can be described. */
async function use(app) {
  for (const { name, fields } of app.model.resources.values()) {
    const load = [...fields.keys()].filter((key) => COMPUTED.includes(fields.get(key).kind));
    for (const session of [app.system, app.as(null)]) {
      await session.resource(name).read({ load }).catch(assertClear);
      await session.resource(name).validate({}).catch(assertClear);
    }
  }
  const api = await serve(app);
  const graphql = api.post('/graphql', { query: '{ __typename }' });
  for (const { status, text } of await Promise.all([api.get('/openapi.json'), graphql])) {
    assert.ok(status < 500, text);
  }
}

describe('manifests with random mistakes', () => {
  it('are refused with a place and a reason, or work', async () => {
    let refused = 0;
    for (let run = 0; run < numRuns; run++) {
      const dice = diceFor(seed * 1_000_000 + run);
      const { modules, manifests } = structuredClone(dice.pick(APPS));
      const changes = dice.several(1, 2, () => mutate(manifests, dice));
      try {
        const app = await loadApp(tempFolder({ ...modules, ...manifests }), OPTIONS).catch(
          assertClear,
        );
        if (app) await use(app).finally(() => app.close());
        else refused++;
      } catch (cause) {
        throw new Error(`Run ${run} of seed ${seed}:\n${changes.join('\n')}`, { cause });
      }
    }
    assert.ok(refused > 0 && refused < numRuns, `${refused} were refused`);
  });
});
