import { DEFAULTS, FIELDS, FOLDERS } from './random-app.js';
import { allows, shows } from './rules.js';

/** What each request should give, by the table of outcomes: a value, or an error's code. */
export function plainSession(resource, actor) {
  const refusal = actor === null ? 'unauthenticated' : 'forbidden';
  const folderOf = (row) => FOLDERS.find(({ id }) => id === row.folder_id);
  const about = (action, record, write) => ({
    ...{ action, actor, record, folder: folderOf(record) },
    ...{ old: record, next: record, nextFolder: folderOf(record), changed: [], ...write },
  });
  const ruledOut = (action) => allows(resource, { action, actor }) === false;
  const readable = (row) => allows(resource, about('read', row));
  const visible = (row, field) => shows(resource, field, about('read', row));
  const find = (id) => resource.rows.find((row) => row.id === id && readable(row));
  const shown = (row) =>
    readable(row)
      ? Object.fromEntries(Object.entries(row).filter(([field]) => visible(row, field)))
      : { id: row.id };

  /** The code that refuses a create (with no `old`) or an update, if any. */
  function faultOf(action, old, input) {
    const before = old ?? DEFAULTS;
    const next = { ...before, ...input };
    const changed = FIELDS.filter(
      (field) => next[field] !== before[field] || (old && field in input && !visible(old, field)),
    );
    const named = folderOf(next);
    const isOwned = named && named.owner_id !== null && named.owner_id === actor?.id;
    const dangles = changed.includes('folder_id') && named && !named.shared && !isOwned;
    // To point at a hidden folder is to point at none, for the policies too.
    const nextFolder = dangles ? undefined : named;
    const write = { old, next, changed, nextFolder, folder: old ? folderOf(old) : nextFolder };
    if (!allows(resource, about(action, old ?? next, write))) return refusal;
    return dangles ? 'invalid' : undefined;
  }

  function faultOfChange(action, id, input) {
    if (ruledOut(action)) return refusal;
    const row = find(id);
    return row === undefined ? 'not_found' : faultOf(action, row, input);
  }

  return {
    list(field, value) {
      if (ruledOut('read')) return refusal;
      const records = resource.rows.filter(readable).map(shown);
      const kept = records.filter((record) => !field || (record[field] ?? null) === value);
      return { records: kept, total: kept.length };
    },
    get(id) {
      if (ruledOut('read')) return refusal;
      return find(id) ? shown(find(id)) : 'not_found';
    },
    create(input) {
      const fault = faultOf('create', undefined, input);
      if (fault) return fault;
      resource.rows.push({ ...DEFAULTS, ...input });
      return shown(resource.rows.at(-1));
    },
    update: (id, input) =>
      faultOfChange('update', id, input) ?? shown(Object.assign(find(id), input)),
    destroy(id) {
      const fault = faultOfChange('destroy', id, {});
      if (!fault) resource.rows = resource.rows.filter((row) => row.id !== id);
      return fault;
    },
    /** Only an answer about a whole request is fixed: a refusal, or none. */
    can(action, id, input = {}) {
      if (action === 'read') return !ruledOut('read') && find(id) !== undefined;
      const fault =
        action === 'create' ? faultOf(action, undefined, input) : faultOfChange(action, id, input);
      return fault === undefined || fault === 'invalid';
    },
  };
}
