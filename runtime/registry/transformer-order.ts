import type { Transformer } from './extension.js';

/** Maps each transformer to those that must run before it. */
type Predecessors = Map<Transformer, Set<Transformer>>;

export class TransformerCycleError extends Error {
  constructor(readonly members: readonly Transformer[]) {
    const names = [...members, ...members.slice(0, 1)].map(({ name }) => name);
    super(`transformers wait for each other: ${names.join(' → ')}`);
  }
}

export function namesIn(names: Transformer['before']): readonly string[] {
  return [names ?? []].flat();
}

/** Sorts transformers by `before` and `after`, and otherwise keeps the order of registration. */
export function sortTransformers(transformers: readonly Transformer[]): Transformer[] {
  const predecessors: Predecessors = new Map(
    transformers.map((later) => [later, new Set(transformers.filter((t) => precedes(t, later)))]),
  );
  addWildcards(transformers, predecessors);
  const sorted = new Set<Transformer>();
  const visit = (transformer: Transformer, ancestors: readonly Transformer[]): void => {
    if (sorted.has(transformer)) return;
    if (ancestors.includes(transformer)) {
      throw new TransformerCycleError(ancestors.slice(ancestors.indexOf(transformer)));
    }
    for (const earlier of predecessors.get(transformer) ?? [])
      visit(earlier, [...ancestors, transformer]);
    sorted.add(transformer);
  };
  for (const transformer of transformers) visit(transformer, []);
  return [...sorted];
}

function precedes(earlier: Transformer, later: Transformer): boolean {
  if (earlier === later && isFirst(earlier) && isLast(earlier)) return true;
  return (
    namesIn(later.after).includes(earlier.name) || namesIn(earlier.before).includes(later.name)
  );
}

const isFirst = ({ before }: Transformer) => namesIn(before).includes('*');
const isLast = ({ after }: Transformer) => namesIn(after).includes('*');

/**
 * Adds the orderings that `'*'` asks for. An ordering by name wins over `'*'`, and two transformers
 * that both say `'*'` are not ordered by it.
 */
function addWildcards(transformers: readonly Transformer[], predecessors: Predecessors): void {
  for (const earlier of transformers) {
    for (const later of transformers) {
      const asked = (isFirst(earlier) && !isFirst(later)) || (isLast(later) && !isLast(earlier));
      if (asked && !waitsFor(earlier, later, predecessors)) predecessors.get(later)?.add(earlier);
    }
  }
}

function waitsFor(
  transformer: Transformer,
  other: Transformer,
  predecessors: Predecessors,
): boolean {
  const reached = new Set([transformer]);
  for (const each of reached)
    for (const earlier of predecessors.get(each) ?? []) reached.add(earlier);
  return reached.has(other);
}
