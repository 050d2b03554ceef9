import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const NOTES = `
kind: resource
name: note
attributes:
  body: { type: text, trim: false, allow_empty: true }
calculations:
  trimmed: trim(body)
actions: [read, create]
policies: open
`;

describeOnEachDatabase('trim() of long texts', (database) => {
  it('takes long runs of spaces, inside and at the ends, and many short ones', async () => {
    const notes = (await openApp(database, NOTES)).system.resource('note');
    const [few, many] = [' '.repeat(1000), ' \t'.repeat(100_000)];
    const bodies = [
      `a${few}b`,
      `${few}a${few}b${few}`,
      `${many}a${many}b${many}`,
      many,
      ' word'.repeat(400_000),
    ];
    for (const body of bodies) {
      const { id } = await notes.create({ body });
      const { trimmed } = await notes.get(id, { load: ['trimmed'] });
      assert.ok(
        trimmed === body.trim(),
        `of ${body.length} characters, ${trimmed?.length} are left`,
      );
    }
  });
});
