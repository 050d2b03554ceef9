import type { SchemaObject } from './table-schema.js';

/** Which stored table or column each wanted one is. */
export interface SchemaMatch<T> {
  /** For each wanted entry that has one, the stored entry whose data it takes. */
  readonly sources: ReadonlyMap<T, T>;
  /** Stored entries that hold a name which a renamed one needs, each with that wanted entry. */
  readonly nameClashes: ReadonlyMap<T, T>;
  readonly removed: readonly T[];
}

type Key = (entry: SchemaObject) => string | undefined;

const id: Key = (entry) => entry.id;
const declared: Key = (entry) => entry.declared.toLowerCase();
const name: Key = (entry) => entry.name.toLowerCase();
const formerly: Key = (entry) => entry.formerly?.toLowerCase();
const renameDone: Key = (entry) => entry.formerly && `${declared(entry)} ${formerly(entry)}`;

/**
 * The ways to match, strongest first. Each is a key of the wanted object, and the key of the stored
 * one that must equal it.
 */
const MATCH_RULES: readonly (readonly [Key, Key])[] = [
  // Only the tables of an old release come with ids.
  [id, id],
  [renameDone, renameDone],
  [formerly, declared],
  [declared, declared],
  [name, name],
  [formerly, name],
];

/** Works out which stored table or column each wanted one is. */
export function matchSchemaObjects<T extends SchemaObject>(
  stored: readonly T[],
  wanted: readonly T[],
): SchemaMatch<T> {
  const sources = new Map<T, T>();
  const free = new Set(stored);
  for (const [wantedKey, storedKey] of MATCH_RULES) {
    const candidates = indexBy(free, storedKey);
    for (const entry of wanted) {
      const source = sources.has(entry) ? undefined : candidates.get(wantedKey(entry));
      if (source !== undefined && free.delete(source)) sources.set(entry, source);
    }
  }
  const [byName, byDeclared] = [indexBy(wanted, name), indexBy(wanted, declared)];
  const rivals = new Map<T, T>();
  for (const entry of free) {
    const claimant = byName.get(name(entry)) ?? byDeclared.get(declared(entry));
    if (claimant !== undefined) rivals.set(entry, claimant);
  }
  return { sources, nameClashes: rivals, removed: [...free].filter((entry) => !rivals.has(entry)) };
}

function indexBy<T extends SchemaObject>(
  entries: Iterable<T>,
  key: Key,
): Map<string | undefined, T> {
  const index = new Map([...entries].map((entry) => [key(entry), entry]));
  index.delete(undefined);
  return index;
}
