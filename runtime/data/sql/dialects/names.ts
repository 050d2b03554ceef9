import { createHash } from 'node:crypto';

// The longest name of a table or column. It is PostgreSQL's limit, the lowest, and holds everywhere
// so that a table has one name on all databases.
const LONGEST_NAME = 63;
const HASH_LENGTH = 8;

/**
 * Gives the start of `name` with a hash of `identity`, which tells it apart from others with that
 * start.
 */
export function hashedName(name: string, identity: string): string {
  const hash = createHash('sha256').update(identity).digest('hex').slice(0, HASH_LENGTH);
  return `${name.slice(0, LONGEST_NAME - HASH_LENGTH - 1)}_${hash}`;
}

/** Gives the name under which a table or column is stored. A name that is too long is shortened. */
export function storedName(name: string): string {
  return name.length <= LONGEST_NAME ? name : hashedName(name, name);
}

export function doubleQuoted(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

export function backQuoted(identifier: string): string {
  return `\`${identifier.replaceAll('`', '``')}\``;
}
