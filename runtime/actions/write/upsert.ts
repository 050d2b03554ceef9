import { withholdIfPrivate } from '../../data/resolve/privacy.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { UpdateAction } from '../../model/action.js';
import type { Attribute } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { compareText } from '../../values/types/text.js';
import { hiddenFields } from '../access/hidden-fields.js';
import { PolicyRefusal } from '../access/refusal.js';
import { admitCall } from '../admit-call.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { castEntries, type CastEntry } from './cast.js';

import type { Changeset } from './changeset.js';
import { beginWrite, type WriteContext, type WriteOutcome, type WriteScope } from './context.js';
import { forbidden, prefixPaths } from './errors.js';
import { indexBy, keyText, valuesOf } from './keys.js';
import { write, writeBatch, type UpsertCreates } from './pipeline.js';
import { atomically, withRollbackUnless } from './transaction.js';

interface UpsertRound {
  readonly created: readonly WriteOutcome[];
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
  context: WriteContext,
  entries: readonly CastEntry[],
): Promise<readonly WriteOutcome[]> {
  // An entry that runs code or manages others has its own batch, so only a single entry can write
  // before it is stored.
  const { created, matches, repeats } =
    context.analysis.hasEffects && entries.length === 1
      ? await createOrRollBack(scope, context, entries)
      : await createUnmatched(scope, context, entries, (found) =>
          keepVisibleMatches(scope, context, found),
        );
  const updated = matches.size > 0 ? await updateMatches(scope, context, matches) : [];
  const repeated = repeats.length > 0 ? await upsert(scope, context, repeats) : [];
  return [...created, ...updated, ...repeated];
}

/**
 * Tries the create, and rolls it back if it matches a record. What the create's changes wrote must
 * not remain when it becomes an update.
 */
async function createOrRollBack(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
): Promise<UpsertRound> {
  const { resource } = context;
  const attempt = (inner: WriteScope) => createUnmatched(inner, context, entries, (found) => found);
  const round = await withRollbackUnless(
    scope,
    resource,
    attempt,
    ({ created }) => created.length > 0,
  );
  // The match is read only now, because the rollback released its lock.
  const matches = await keepVisibleMatches(scope, context, round.matches);
  if (matches.size < round.matches.size) {
    // This throws. Only a caller whose create passes its checks may learn that a hidden record exists.
    const refusal = hiddenMatchError(scope, context, entries[0]?.path);
    await atomically(scope, resource, (inner) =>
      writeBatch(inner, context, entries, (creates) => Promise.resolve({ creates, refusal })),
    );
  }
  return { ...round, matches };
}

/**
 * Creates the entries that match no record. `keep` selects which of the existing records count as
 * matches. Any other is in the way of its entry.
 */
async function createUnmatched(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
  keep: (found: UpsertRound['matches']) => UpsertRound['matches'] | Promise<UpsertRound['matches']>,
): Promise<UpsertRound> {
  const key = upsertKeyOf(context);
  const repeats: CastEntry[] = [];
  let matches: UpsertRound['matches'] = new Map();

  async function selectCreates(proposed: readonly Changeset[]): Promise<UpsertCreates> {
    const seen = new Set<string | undefined>();
    const firsts: Changeset[] = [];
    for (const changeset of proposed) {
      const identity = identityText(key, changeset.values);
      if (identity !== undefined && seen.has(identity)) repeats.push(changeset.entry);
      else firsts.push(changeset);
      seen.add(identity);
    }
    const found = await findMatches(scope, context, firsts);
    matches = await keep(found);
    const creates = firsts.filter((changeset) => !matches.has(changeset));
    if (scope.isRetry || !context.analysis.autoIncrement) creates.sort(byIdentity(key));
    const blocked = creates.find((changeset) => found.has(changeset));
    return { creates, refusal: blocked && hiddenMatchError(scope, context, blocked.entry.path) };
  }

  const created = await writeBatch(scope, context, entries, selectCreates);
  return { created, matches, repeats };
}

/**
 * Orders changesets by identity, because writers that insert in the same order do not deadlock.
 * Auto-increment keys would follow that order too, so such resources are sorted only on a retry.
 */
function byIdentity(key: UpsertKey): (left: Changeset, right: Changeset) => number {
  const textOf = ({ values }: Changeset) => identityText(key, values) ?? '';
  return (left, right) => compareText(textOf(left), textOf(right));
}

async function updateMatches(
  scope: WriteScope,
  context: WriteContext,
  matches: UpsertRound['matches'],
) {
  const { resource, action } = context;
  const fields = action.type === 'create' ? action.upsert?.fields : undefined;
  const update = fields?.length === 0 ? undefined : primaryUpdate(scope, context);
  const entries = [...matches].map(([{ entry }, stored]) => {
    const input = update ? inputForUpdate(context, entry, stored, update, fields) : {};
    return { input, stored, path: entry.path, links: entry.links };
  });
  for (const { stored, links, path } of entries) {
    const moved = links ? await movedLinks(scope, context, stored, links) : [];
    if (moved.every((name) => update?.accept.has(name) && fields?.includes(name) !== false))
      continue;
    throw hiddenMatchError(scope, context, path);
  }
  if (!update) return entries.map((entry) => ({ entry, values: entry.stored, old: entry.stored }));
  const updateContext = beginWrite(scope, resource, update);
  await admitCall(scope, update, entries.length);
  for (const { stored } of entries) await context.onUpsertMatch?.(scope, stored);
  return write(scope, updateContext, castEntries(scope, updateContext, entries));
}

/**
 * Lists the links that a nested upsert would change on its match. Taking over another owner's
 * record is allowed only where the same upsert with the link as input would be. A hidden link
 * counts as changed, whatever it holds.
 */
async function movedLinks(
  scope: WriteScope,
  { resource }: WriteContext,
  stored: Values,
  links: Values,
) {
  const hidden = await hiddenFields(scope, resource, stored);
  return Object.keys(links).filter((name) => hidden.has(name) || stored[name] !== links[name]);
}

function hiddenMatchError(
  scope: WriteScope,
  { resource }: WriteContext,
  path?: string,
): AshlarError {
  const message = `Such a ${resource.name} exists already, and you may not change it.`;
  return new AshlarError(
    prefixPaths(path, [withholdIfPrivate(forbidden(scope, message), resource)]),
  );
}

function primaryUpdate(scope: WriteScope, context: WriteContext): UpdateAction {
  const { update } = context.resource.primary;
  if (update === undefined) throw hiddenMatchError(scope, context);
  return update;
}

/** Keeps the matches whose record the caller can see, each with that record's current values. */
async function keepVisibleMatches(
  scope: WriteScope,
  context: WriteContext,
  matches: UpsertRound['matches'],
): Promise<UpsertRound['matches']> {
  const { resource } = context;
  const found = indexBy(
    resource.primaryKey,
    await findVisible(scope, context, [...matches.values()]),
  );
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
async function findVisible(
  scope: WriteScope,
  context: WriteContext,
  rows: Values[],
): Promise<Values[]> {
  const { resource, action } = context;
  const onlyReads = action.type === 'create' && action.upsert?.fields?.length === 0;
  const read = onlyReads ? undefined : resource.primary.update?.read;
  const { keys: by } = upsertKeyOf(context);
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
    if (!(thrown instanceof PolicyRefusal)) throw thrown;
    const visible: Values[] = [];
    for (const row of rows.length > 1 ? rows : []) {
      visible.push(...(await findVisible(scope, context, [row])));
    }
    return visible;
  }
}

/**
 * Turns a create's input into an update's. Attributes that only identify the record are left out,
 * since the update need not accept them.
 */
function inputForUpdate(
  context: WriteContext,
  { input, given }: CastEntry,
  stored: Values,
  update: UpdateAction,
  fields: readonly string[] | undefined,
): Input {
  const naming = [
    ...upsertKeyOf(context).keys,
    ...context.resource.primaryKey.filter(({ name }) => given.get(name) === stored[name]),
  ];
  const isKept = (name: string): boolean => {
    if (name === update.optimisticLock?.name) return true;
    if (fields !== undefined) return fields.includes(name);
    return update.accept.has(name) || !naming.some((attribute) => attribute.name === name);
  };
  return Object.fromEntries(Object.entries(input).filter(([name]) => isKept(name)));
}

/** The attributes by which an upsert finds an existing record. */
export interface UpsertKey {
  readonly keys: readonly Attribute[];
  /** The keys, and the tenant where that is part of their index. */
  readonly indexed: readonly Attribute[];
  readonly ignoreCase: boolean;
}

export function upsertKeyOf({ resource, action }: WriteContext): UpsertKey {
  const on = action.type === 'create' ? action.upsert?.on : undefined;
  if (on === undefined || on === 'primary_key') {
    return { keys: resource.primaryKey, indexed: resource.primaryKey, ignoreCase: false };
  }
  const indexed = new Set(resource.tenancy ? [...on.keys, resource.tenancy.attribute] : on.keys);
  return { keys: on.keys, indexed: [...indexed], ignoreCase: on.ignoreCase };
}

/**
 * Returns a record's upsert key as a string, or undefined if a part is null, because such rows
 * never collide.
 */
export function identityText(key: UpsertKey, values: Values): string | undefined {
  const parts = valuesOf(key.indexed, values);
  if (parts.includes(null)) return undefined;
  // Only the declared keys ignore case: two tenants that differ in case are two tenants.
  const tenant = keyText(parts.slice(key.keys.length));
  return tenant + keyText(parts.slice(0, key.keys.length), key.ignoreCase);
}

/**
 * Finds and locks the rows that the changesets would collide with, whether or not the caller may
 * see them.
 */
export async function findMatches(
  scope: Scope,
  context: WriteContext,
  changesets: readonly Changeset[],
): Promise<Map<Changeset, Values>> {
  const key = upsertKeyOf(context);
  const { indexed: by, ignoreCase } = key;
  const keys = changesets.map(({ values }) => valuesOf(by, values));
  const found = await findStored(scope, {
    resource: context.resource,
    by,
    keys: keys.filter((parts) => !parts.includes(null)),
    view: 'raw',
    lock: true,
    ignoreCase,
  });
  const rows = new Map(found.map((row) => [identityText(key, row), row]));
  const matches = new Map<Changeset, Values>();
  for (const changeset of changesets) {
    const row = rows.get(identityText(key, changeset.values));
    if (row !== undefined) matches.set(changeset, row);
  }
  return matches;
}
