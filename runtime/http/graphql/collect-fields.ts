import {
  Kind,
  type FieldNode,
  type FragmentDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';

/** The selected fields of one object, by their keys in the response. */
export type SelectedFields = Map<string, SelectedField>;

export interface SelectedField {
  readonly name: string;
  /** The first node in the query that selects this field. */
  readonly node: FieldNode;
  readonly children: SelectedFields;
}

/** Supplies the fragments for `collectFields`, and decides which selections to include. */
export interface FieldCollector {
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode>>;
  /**
   * Is called for each selection with its ancestors and siblings. It returns false to skip the
   * selection, and may throw.
   */
  includes(
    node: SelectionNode,
    ancestors: readonly SelectedField[],
    siblings: SelectedFields,
  ): boolean;
}

/**
 * Expands fragments, and merges the fields that share a response key. The fragments must not be
 * cyclic.
 */
export function collectFields(
  sets: readonly (SelectionSetNode | undefined)[],
  collector: FieldCollector,
): SelectedFields {
  function add(
    set: SelectionSetNode | undefined,
    picks: SelectedFields,
    ancestors: readonly SelectedField[],
  ): void {
    for (const node of set?.selections ?? []) {
      if (!collector.includes(node, ancestors, picks)) continue;
      if (node.kind === Kind.FIELD) {
        const key = responseKeyOf(node);
        const pick = picks.get(key) ?? { name: node.name.value, node, children: new Map() };
        picks.set(key, pick);
        if (node.selectionSet) add(node.selectionSet, pick.children, [...ancestors, pick]);
      } else {
        const isInline = node.kind === Kind.INLINE_FRAGMENT;
        add(
          (isInline ? node : collector.fragments[node.name.value])?.selectionSet,
          picks,
          ancestors,
        );
      }
    }
  }
  const root: SelectedFields = new Map();
  for (const set of sets) add(set, root, []);
  return root;
}

export function responseKeyOf({ alias, name }: FieldNode): string {
  return (alias ?? name).value;
}
