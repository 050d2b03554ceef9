import assert from 'node:assert/strict';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const manifests = (action) => `
kind: resource
name: note
attributes: { id: { type: integer, primary_key: true }, state: { type: string, default: new } }
actions:
  read:
  create:
  expire: { type: update, changes: [{ set: { state: expired } }, { run: ./pause.js }] }
  keep: { type: update, changes: [{ set: { state: kept } }] }
policies: open
triggers: { old: { when: "state == 'new'", action: ${action}, every: 100ms } }
`;

const PAUSE = `export default (change) => change.afterCommit(() => globalThis.whileTriggerPauses?.());`;

describe('a trigger that a reload changes', () => {
  it('acts on no further record as it was', async () => {
    const folder = tempFolder({ 'app.yaml': manifests('expire'), 'pause.js': PAUSE });
    const app = await openFolder(databases[0], folder);
    const notes = app.system.resource('note');
    Object.assign(globalThis, {
      whileTriggerPauses() {
        Reflect.deleteProperty(globalThis, 'whileTriggerPauses');
        writeFiles(folder, { 'app.yaml': manifests('keep') });
        return app.reload();
      },
    });
    await notes.createMany([{ id: 1 }, { id: 2 }, { id: 3 }]);
    const states = async () => (await notes.read()).records.map(({ state }) => state).sort();
    await eventually(async () => !(await states()).includes('new'));
    assert.deepEqual(await states(), ['expired', 'kept', 'kept']);
  });
});
