import {
  Kind,
  type FieldNode,
  type FragmentDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';

/** The fields of one object in a response, by their keys there. */
export type Picks = Map<string, Pick>;

export interface Pick {
  readonly name: string;
  /** The first of those that ask for it. */
  readonly node: FieldNode;
  readonly picks: Picks;
}

export interface Speller {
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>;
  /** Hears each selection, with the fields around it, and may leave it out or throw. */
  admits(node: SelectionNode, around: readonly Pick[], siblings: Picks): boolean;
}

/** Puts fragments in their places, and merges fields that have one key. No fragment may hold itself. */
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
