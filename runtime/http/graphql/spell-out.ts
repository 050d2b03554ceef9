import {
  Kind,
  type FieldNode,
  type FragmentDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';

/** The selected fields of one object, by their keys in the response. */
export type Picks = Map<string, Pick>;

export interface Pick {
  readonly name: string;
  /** The first node in the query that selects this field. */
  readonly node: FieldNode;
  readonly picks: Picks;
}

/** Supplies the fragments for `collectFields`, and decides which selections to include. */
export interface Speller {
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>;
  /**
   * Is called for each selection with its ancestors and siblings. It returns false to skip the
   * selection, and may throw.
   */
  admits(node: SelectionNode, around: readonly Pick[], siblings: Picks): boolean;
}

/**
 * Expands fragments, and merges the fields that share a response key. The fragments must not be
 * cyclic.
 */
export function spellOut(sets: readonly (SelectionSetNode | undefined)[], speller: Speller): Picks {
  function add(set: SelectionSetNode | undefined, picks: Picks, around: readonly Pick[]): void {
    for (const node of set?.selections ?? []) {
      if (!speller.admits(node, around, picks)) continue;
      if (node.kind === Kind.FIELD) {
        const key = keyOf(node);
        const pick = picks.get(key) ?? { name: node.name.value, node, picks: new Map() };
        picks.set(key, pick);
        if (node.selectionSet) add(node.selectionSet, pick.picks, [...around, pick]);
      } else {
        const isInline = node.kind === Kind.INLINE_FRAGMENT;
        add((isInline ? node : speller.fragments[node.name.value])?.selectionSet, picks, around);
      }
    }
  }
  const root: Picks = new Map();
  for (const set of sets) add(set, root, []);
  return root;
}

export function keyOf({ alias, name }: FieldNode): string {
  return (alias ?? name).value;
}
