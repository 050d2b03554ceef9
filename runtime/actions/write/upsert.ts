import { AshlarError } from '../../errors/ashlar-error.js';
import type { UpdateAction } from '../../model/action.js';
import type { Input } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { compareText } from '../../values/types/text.js';
import { hiddenFields } from '../access/hidden.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { castEntries, type CastEntry } from './cast.js';
import type { Changeset } from './changeset.js';
import { openJob, type Job, type Outcome, type WriteScope } from './job.js';
import { indexBy, keyText, valuesOf } from './keys.js';
import { complete, write } from './pipeline.js';
import { propose } from './propose.js';
import { forbidden, locate } from './refusal.js';
import { tentatively } from './transaction.js';
import { findMatches, identityText, upsertKeyOf, type UpsertKey } from './upsert-match.js';

interface Round {
  readonly created: readonly Outcome[];
  readonly matches: ReadonlyMap<Changeset, Values>;
  /** Entries whose identity an earlier one has too. They wait for the next round. */
  readonly repeats: readonly CastEntry[];
}

/** Creates the entries that meet no record. Each other one becomes an update of what it met. */
export async function upsert(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
): Promise<readonly Outcome[]> {
  const attempt = (inner: WriteScope) => createUnmatched(inner, job, entries);
  // What the changes of a create wrote must not outlast its turning into an update.
  const { created, matches, repeats } = job.profile.hasEffects
    ? await tentatively(scope, attempt, (round) => round.created.length > 0)
    : await attempt(scope);
  const updated = matches.size > 0 ? await updateMatches(scope, job, matches) : [];
  const repeated = repeats.length > 0 ? await upsert(scope, job, repeats) : [];
  return [...created, ...updated, ...repeated];
}

async function createUnmatched(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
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
  const matches = await findMatches(scope, job, firsts);
  const unmatched = firsts.filter((changeset) => !matches.has(changeset));
  if (scope.contended || !job.profile.counter) unmatched.sort(byIdentity(key));
  return { created: await complete(scope, job, unmatched), matches, repeats };
}

/** Writers that insert in one order do not deadlock. Counted keys would follow that order. */
function byIdentity(key: UpsertKey): (left: Changeset, right: Changeset) => number {
  const textOf = ({ values }: Changeset) => identityText(key, values) ?? '';
  return (left, right) => compareText(textOf(left), textOf(right));
}

async function updateMatches(scope: WriteScope, job: Job, matches: Round['matches']) {
  const { resource, action } = job;
  const fields = action.type === 'create' ? action.upsert?.fields : undefined;
  const update = fields?.length === 0 ? undefined : primaryUpdate(scope, job);
  const visible = await findVisible(scope, job, [...matches.values()], update);
  const entries = [...matches].map(([{ entry }, row]) => {
    const stored = visible.get(keyText(keyOf(resource, row)));
    if (stored === undefined) throw new AshlarError(locate(entry.path, [refusal(scope, job)]));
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
  return write(scope, updateJob, castEntries(scope, updateJob, entries));
}

/**
 * A nested create that meets another owner's record would take it over, which it may only where
 * the same upsert with the link as input would. A hidden link counts, whatever it holds.
 */
async function movedLinks(scope: WriteScope, { resource }: Job, stored: Values, links: Values) {
  const hidden = await hiddenFields(scope, resource, stored);
  return Object.keys(links).filter((name) => hidden.has(name) || stored[name] !== links[name]);
}

function refusal(scope: WriteScope, { resource }: Job) {
  return forbidden(scope, `Such a ${resource.name} exists already, and you may not change it.`);
}

function primaryUpdate(scope: WriteScope, job: Job): UpdateAction {
  const { update } = job.resource.primary;
  if (update === undefined) throw new AshlarError(refusal(scope, job));
  return update;
}

/** By the identity and not the key, so that a hidden value finds nothing. */
async function findVisible(scope: WriteScope, job: Job, rows: Values[], update?: UpdateAction) {
  const { resource } = job;
  const { keys: by } = upsertKeyOf(job);
  const keys = rows.map((row) => valuesOf(by, row));
  const request = { resource, by, keys, action: update?.read, lock: true };
  return indexBy(resource.primaryKey, await findStored(scope, { ...request, view: 'caller' }));
}

/** What only names the record is left out, since an update need not accept it. */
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
