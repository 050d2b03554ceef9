import assert from 'node:assert/strict';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { ended, openReactors } from '../support/reactors.js';

const REACTORS = {
  waits: `
    steps: { answer: { await: go } }
    return: =result.answer`,
  quits: `
    steps:
      quit: { run: ./steer.js#quit }
      later: { await: go, wait_for: quit }`,
};

const FILES = {
  'steer.js': `
    export async function tell(change, { runs }) {
      await runs.signal(change.get('run'), 'go', change.get('text'));
      if (change.get('text') === 'refused') change.afterWrite(() => { throw new Error('no'); });
    }
    export const quit = async (_, { runs, runId }) => (await runs.cancel(runId)).id;`,
  'verdict.yaml': `
kind: resource
name: verdict
attributes: { run: uuid, text: string }
actions: { create: { type: create, accept: all, changes: [{ run: ./steer.js#tell }] } }
policies: open`,
};

describeOnEachDatabase('context.runs', (database) => {
  let app;
  before(async () => (app = await openReactors(database, REACTORS, FILES)));

  it('sends a signal that commits with the write, or not at all', async () => {
    const { id } = ended(await app.system.run('waits'), 'waiting');
    const verdicts = app.system.resource('verdict');
    await assert.rejects(verdicts.create({ run: id, text: 'refused' }));
    await verdicts.create({ run: id, text: 'approved' });
    await eventually(async () => (await app.runs.get(id)).status === 'succeeded');
    assert.equal((await app.runs.get(id)).result, 'approved');
  });

  it('lets a step cancel its own run', async () => {
    ended(await app.system.run('quits'), 'cancelled');
  });
});
