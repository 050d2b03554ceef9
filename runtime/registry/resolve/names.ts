import { hintAmong } from '../../errors/suggest.js';
import { type AnyNode, keyOf, step } from '../../manifest/node.js';
import { placeOf, positionOf } from '../../manifest/position.js';
import { Mistake, type Problems } from '../../manifest/problems.js';
import type { Named } from '../../model/resource.js';

/**
 * Returns an entity's name, description and position. A map's entry is located at its key, and a
 * manifest at its name.
 */
export function named(name: string, node: AnyNode): Named {
  const description = step(node, 'description')?.value;
  return {
    name,
    description: typeof description === 'string' ? description : undefined,
    position: positionOf(node.origin.key ? keyOf(node) : (step(node, 'name') ?? node)),
  };
}

/**
 * Reports names that are used twice. Names that differ only in case count as one, as they do in
 * MySQL.
 */
export function checkDistinct(
  written: Iterable<readonly [string, AnyNode]>,
  what: string,
  problems: Problems,
): void {
  const seen = new Map<string, readonly [string, AnyNode]>();
  for (const [name, node] of written) {
    const first = seen.get(name.toLowerCase());
    if (!first) {
      seen.set(name.toLowerCase(), [name, node]);
      continue;
    }
    const hint = `it is at ${placeOf(keyOf(first[1]))}`;
    problems.error(keyOf(node), 'duplicate', `there is already ${what} "${first[0]}"`, hint);
  }
}

/**
 * Returns the entry of that name, or throws with a suggestion. `missing` is the start of the
 * message, such as `invoice has no action`.
 */
export function lookUp<T>(
  known: ReadonlyMap<string, T>,
  name: string,
  node: AnyNode,
  missing: string,
): T {
  const found = known.get(name);
  if (found !== undefined) return found;
  throw new Mistake(node, 'unknown_name', `${missing} "${name}"`, hintAmong(name, known.keys()));
}
