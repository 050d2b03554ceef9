import { createHash } from 'node:crypto';

// PostgreSQL's limit, the lowest. It holds everywhere, so that a table has one name on all.
const LONGEST_NAME = 63;
const HASH_LENGTH = 8;

/** The start of `name`, told apart from others with that start by a hash of `identity`. */
export function hashedName(name: string, identity: string): string {
  const hash = createHash('sha256').update(identity).digest('hex').slice(0, HASH_LENGTH);
  return `${name.slice(0, LONGEST_NAME - HASH_LENGTH - 1)}_${hash}`;
}

export function storedName(name: string): string {
  return name.length <= LONGEST_NAME ? name : hashedName(name, name);
}

export function doubleQuoted(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

export function backQuoted(identifier: string): string {
  return `\`${identifier.replaceAll('`', '``')}\``;
}
