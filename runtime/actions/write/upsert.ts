import { naming } from '../../data/query/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { UpdateAction } from '../../model/action.js';
import type { Input } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { compareText } from '../../values/types/text.js';
import { hiddenFields } from '../access/hidden.js';
import { Refusal } from '../access/refusal.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { castEntries, type CastEntry } from './cast.js';
import type { Changeset } from './changeset.js';
import { openJob, type Job, type Outcome, type WriteScope } from './job.js';
import { indexBy, keyText, valuesOf } from './keys.js';
import { checkWrite, complete, write } from './pipeline.js';
import { propose } from './propose.js';
import { forbidden, locate } from './refusal.js';
import { atomically, tentatively } from './transaction.js';
import { findMatches, identityText, upsertKeyOf, type UpsertKey } from './upsert-match.js';

interface Round {
  readonly created: readonly Outcome[];
  /** The existing record that each remaining entry matched. */
  readonly matches: ReadonlyMap<Changeset, Values>;
  /** Entries with the same identity as an earlier one. They are written in the next round. */
  readonly repeats: readonly CastEntry[];
}

/**
 * Creates the entries that match no record, and turns each of the others into an update of its
 * match.
 */
export async function upsert(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
): Promise<readonly Outcome[]> {
  // An entry that runs code or manages others has its own batch, so only a single entry can write
  // before it is stored.
  const { created, matches, repeats } =
    job.profile.hasEffects && entries.length === 1
      ? await createOrUndo(scope, job, entries)
      : await createUnmatched(scope, job, entries, (met) => onlyVisible(scope, job, met));
  const updated = matches.size > 0 ? await updateMatches(scope, job, matches) : [];
  const repeated = repeats.length > 0 ? await upsert(scope, job, repeats) : [];
  return [...created, ...updated, ...repeated];
}

/**
 * Tries the create, and rolls it back if it matches a record. What the create's changes wrote must
 * not remain when it becomes an update.
 */
async function createOrUndo(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
): Promise<Round> {
  const attempt = (inner: WriteScope) => createUnmatched(inner, job, entries, (met) => met);
  const round = await tentatively(scope, attempt, ({ created }) => created.length > 0);
  // The match is read only now, because the rollback released its lock.
  const matches = await onlyVisible(scope, job, round.matches);
  if (matches.size === round.matches.size) return { ...round, matches };
  return atomically(scope, async (inner) =>
    refuseHiddenMatch(inner, job, await propose(inner, job, entries), entries[0]?.path),
  );
}

/**
 * Refuses an upsert that matched a hidden record. The creates are checked first, because only a
 * caller whose creates would succeed may learn that such a record exists.
 */
async function refuseHiddenMatch(
  scope: WriteScope,
  job: Job,
  creates: readonly Changeset[],
  path: string | undefined,
): Promise<never> {
  await checkWrite(scope, job, creates);
  throw new AshlarError(locate(path, [refusal(scope, job)]));
}

/**
 * Creates the entries that match no record. `keep` selects which of the existing records count as
 * matches.
 */
async function createUnmatched(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
  keep: (met: Round['matches']) => Round['matches'] | Promise<Round['matches']>,
): Promise<Round> {
  const key = upsertKeyOf(job);
  const seen = new Set<string | undefined>();
  const firsts: Changeset[] = [];
  const repeats: CastEntry[] = [];
  for (const changeset of await propose(scope, job, entries)) {
    const identity = identityText(key, changeset.values);
    if (identity !== undefined && seen.has(identity)) repeats.push(changeset.entry);
    else firsts.push(changeset);
    seen.add(identity);
  }
  const met = await findMatches(scope, job, firsts);
  const matches = await keep(met);
  const unmatched = firsts.filter((changeset) => !matches.has(changeset));
  if (scope.contended || !job.profile.counter) unmatched.sort(byIdentity(key));
  const blocked = unmatched.find((changeset) => met.has(changeset));
  if (blocked) return refuseHiddenMatch(scope, job, unmatched, blocked.entry.path);
  return { created: await complete(scope, job, unmatched), matches, repeats };
}

/**
 * Orders changesets by identity, because writers that insert in the same order do not deadlock.
 * Auto-increment keys would follow that order too, so such resources are sorted only on a retry.
 */
function byIdentity(key: UpsertKey): (left: Changeset, right: Changeset) => number {
  const textOf = ({ values }: Changeset) => identityText(key, values) ?? '';
  return (left, right) => compareText(textOf(left), textOf(right));
}

async function updateMatches(scope: WriteScope, job: Job, matches: Round['matches']) {
  const { resource, action } = job;
  const fields = action.type === 'create' ? action.upsert?.fields : undefined;
  const update = fields?.length === 0 ? undefined : primaryUpdate(scope, job);
  const entries = [...matches].map(([{ entry }, stored]) => {
    const input = update ? inputForUpdate(job, entry, stored, update, fields) : {};
    return { input, stored, path: entry.path, links: entry.links };
  });
  for (const { stored, links, path } of entries) {
    const moved = links ? await movedLinks(scope, job, stored, links) : [];
    if (moved.every((name) => update?.accept.has(name) && fields?.includes(name) !== false))
      continue;
    throw new AshlarError(locate(path, [refusal(scope, job)]));
  }
  if (!update) return entries.map((entry) => ({ entry, values: entry.stored, old: entry.stored }));
  const updateJob = openJob(scope, resource, update);
  for (const { stored } of entries) await job.onMatch?.(scope, stored);
  return write(scope, updateJob, castEntries(scope, updateJob, entries));
}

/**
 * Lists the links that a nested upsert would change on its match. Taking over another owner's
 * record is allowed only where the same upsert with the link as input would be. A hidden link
 * counts as changed, whatever it holds.
 */
async function movedLinks(scope: WriteScope, { resource }: Job, stored: Values, links: Values) {
  const hidden = await hiddenFields(scope, resource, stored);
  return Object.keys(links).filter((name) => hidden.has(name) || stored[name] !== links[name]);
}

function refusal(scope: WriteScope, { resource }: Job) {
  const message = `Such a ${resource.name} exists already, and you may not change it.`;
  return naming(forbidden(scope, message), resource);
}

function primaryUpdate(scope: WriteScope, job: Job): UpdateAction {
  const { update } = job.resource.primary;
  if (update === undefined) throw new AshlarError(refusal(scope, job));
  return update;
}

/** Keeps the matches whose record the caller can see, each with that record's current values. */
async function onlyVisible(
  scope: WriteScope,
  job: Job,
  matches: Round['matches'],
): Promise<Round['matches']> {
  const { resource } = job;
  const found = indexBy(resource.primaryKey, await findVisible(scope, job, [...matches.values()]));
  return new Map(
    [...matches].flatMap(([changeset, row]) => {
      const stored = found.get(keyText(keyOf(resource, row)));
      return stored ? [[changeset, stored] as const] : [];
    }),
  );
}

/**
 * Reads the rows as the caller. It looks them up by identity and not by primary key, so that a
 * hidden value matches nothing.
 */
async function findVisible(scope: WriteScope, job: Job, rows: Values[]): Promise<Values[]> {
  const { resource, action } = job;
  const onlyReads = action.type === 'create' && action.upsert?.fields?.length === 0;
  const read = onlyReads ? undefined : resource.primary.update?.read;
  const { keys: by } = upsertKeyOf(job);
  const keys = rows.map((row) => valuesOf(by, row));
  try {
    return await findStored(scope, {
      resource,
      by,
      keys,
      action: read,
      lock: 'update',
      view: 'caller',
    });
  } catch (thrown) {
    // A runtime policy refuses the whole read if it refuses one record, so each is then read alone.
    if (!(thrown instanceof Refusal)) throw thrown;
    const visible: Values[] = [];
    for (const row of rows.length > 1 ? rows : []) {
      visible.push(...(await findVisible(scope, job, [row])));
    }
    return visible;
  }
}

/**
 * Turns a create's input into an update's. Attributes that only identify the record are left out,
 * since the update need not accept them.
 */
function inputForUpdate(
  job: Job,
  { input, given }: CastEntry,
  stored: Values,
  update: UpdateAction,
  fields: readonly string[] | undefined,
): Input {
  const naming = [
    ...upsertKeyOf(job).keys,
    ...job.resource.primaryKey.filter(({ name }) => given.get(name) === stored[name]),
  ];
  const isKept = (name: string): boolean => {
    if (name === update.optimisticLock?.name) return true;
    if (fields !== undefined) return fields.includes(name);
    return update.accept.has(name) || !naming.some((attribute) => attribute.name === name);
  };
  return Object.fromEntries(Object.entries(input).filter(([name]) => isKept(name)));
}
