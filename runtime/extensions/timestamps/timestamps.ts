import type { Draft } from '../api.js';
import { ensureDatetime, fromSchemaFile, type BuiltInExtension } from '../internal-api.js';

const STAMP = { required: true, default: '=now()' };

/** Adds attributes that record when each record was created and last changed. */
export const timestamps: BuiltInExtension = {
  ...fromSchemaFile('timestamps'),
  transformers: [{ name: 'timestamps', on: ['resource'], after: 'archive', run: addTimestamps }],
};

function addTimestamps(draft: Draft): void {
  const created = draft.getOption(['timestamps'], 'created');
  const updated = draft.getOption(['timestamps'], 'updated');
  if (typeof created === 'string') {
    ensureDatetime(draft, created, { ...STAMP, description: 'When the record was made.' });
  }
  if (typeof updated !== 'string') return;
  if (updated === created)
    draft.error('the two timestamps need two names', ['timestamps', 'updated']);
  ensureDatetime(draft, updated, { ...STAMP, description: 'When the record last changed.' });
  // A rehearsal does not compare this attribute, since every undo changes it.
  draft.persist('bookkeeping', [`${draft.name}.${updated}`]);
  const soft = draft.getEntities(['actions']).filter((action) => action.soft === true);
  draft.addEntity(['changes'], {
    set: { [updated]: '=now()' },
    only_if_changed: true,
    on: ['update', ...soft.map(({ name = null }) => name)],
  });
}
