import { findStored } from '../../actions/read/stored.js';
import type { Scope } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Identity, Resource } from '../../model/resource.js';
import { type Json, own, type Values } from '../../values/json.js';
import { fileError } from '../read/file-error.js';
import type { ImportRow } from './types.js';

export type UpsertTarget = Identity | 'primary_key';

/**
 * Finds what an upsert matches by. With no name it is the primary key, or else the one identity
 * whose columns the file has.
 */
export function findUpsertTarget({ source, raw }: ImportRow, name: string | true): UpsertTarget {
  const { resource } = source;
  const columns = new Set(raw.columns.map(({ field }) => field.name));
  const keysOf = (target: UpsertTarget): string[] =>
    (target === 'primary_key' ? resource.primaryKey : target.keys)
      .filter((attribute) => attribute !== resource.tenancy?.attribute)
      .map((attribute) => attribute.name);
  const isInFile = (target: UpsertTarget): boolean =>
    keysOf(target).every((key) => columns.has(key));

  const identities = resource.identities.filter(isInFile);
  const sole = identities.length === 1 && !isInFile('primary_key') ? identities[0] : undefined;
  const target = name === true ? (sole ?? 'primary_key') : namedTarget(resource, name);
  if (isInFile(target)) return target;
  const names = identities.map((identity) => identity.name).join(' or ');
  throw fileError(
    source.name,
    `--upsert finds records by ${keysOf(target).join(' and ')}, which the file lacks`,
    names === '' ? undefined : `name an identity after --upsert: ${names}`,
  );
}

export function namedTarget(resource: Resource, name: string): UpsertTarget {
  const identity = resource.identities.find((each) => each.name === name);
  if (identity !== undefined) return identity;
  if (name === 'primary_key') return name;
  throw new AshlarError({
    code: 'bad_request',
    message: `${resource.name} has no identity "${name}".`,
    hint: hintAmong(name, ['primary_key', ...resource.identities.map((each) => each.name)]),
  });
}

export interface UpsertMatch {
  readonly item: ImportRow;
  readonly stored: Values | undefined;
}

/**
 * Pairs rows with the records that they update. A row that repeats an earlier one's identity starts
 * a new batch, which is looked up only after the caller has stored the one before.
 */
export async function* matchInBatches(
  scope: Scope,
  resource: Resource,
  target: UpsertTarget,
  items: readonly ImportRow[],
): AsyncGenerator<UpsertMatch[]> {
  const tenant = resource.tenancy?.attribute;
  const keys = target === 'primary_key' ? resource.primaryKey : target.keys;
  const by = tenant === undefined || keys.includes(tenant) ? keys : [...keys, tenant];
  const ignoreCase = target !== 'primary_key' && target.ignoreCase;
  const keyOf = (values: Values): Json[] => by.map(({ name }) => own(values, name) ?? null);
  const spell = (values: Values): string =>
    JSON.stringify(
      keyOf(values).map((value, index) =>
        ignoreCase && by[index] !== tenant && typeof value === 'string'
          ? value.toLowerCase()
          : value,
      ),
    );

  async function match(run: readonly ImportRow[]): Promise<UpsertMatch[]> {
    const wanted = run.map(({ values }) => keyOf(values)).filter((key) => !key.includes(null));
    const lookup = { resource, by, keys: wanted, ignoreCase, lock: true };
    const found = await findStored(scope, { ...lookup, view: 'raw' });
    const stored = new Map(found.map((record) => [spell(record), record]));
    return run.map((item) => ({ item, stored: stored.get(spell(item.values)) }));
  }

  let run: ImportRow[] = [];
  const seen = new Set<string>();
  for (const item of items) {
    const key = spell(item.values);
    if (seen.has(key) && !keyOf(item.values).includes(null)) {
      yield await match(run);
      run = [];
      seen.clear();
    }
    run.push(item);
    seen.add(key);
  }
  yield await match(run);
}
