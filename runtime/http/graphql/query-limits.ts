import { Kind, print, type DocumentNode, type FieldNode, type SelectionNode } from 'graphql';
import { getOrCreate } from '../../generate/graphql/value-types.js';
import type { Limits } from '../../model/model.js';
import { httpLimitError } from '../http-error.js';
import { queryErrorAt } from './query-errors.js';
import { tooDeep } from './parse.js';
import {
  responseKeyOf,
  collectFields,
  type SelectedField,
  type SelectedFields,
  type FieldCollector,
} from './collect-fields.js';

// An alias in an introspection query counts extra, because it can repeat the whole schema and
// `ResponseBudget` never sees that result.
const COST_OF_INTROSPECTION_ALIAS = 100;

/**
 * Checks a document's operations against the limits, and throws at the first field that exceeds
 * one.
 */
export function checkQueryLimits(document: DocumentNode, limits: Limits): void {
  const meter = new LimitChecker(document, limits);
  for (const definition of document.definitions) {
    if (definition.kind !== Kind.OPERATION_DEFINITION) continue;
    if (collectFields([definition.selectionSet], meter).size > limits.operations) {
      throw httpLimitError(limits, 'operations', 'The operation has too many fields at its root');
    }
  }
}

export function tooManyFields(limits: Limits): Error {
  const hint = 'each alias counts, and a fragment counts wherever it is spread';
  return httpLimitError(limits, 'graphql_fields', 'The query has too many fields', { hint });
}

class LimitChecker implements FieldCollector {
  readonly fragments: FieldCollector['fragments'];
  readonly #calls = new Map<FieldNode, string>();
  #count = 0;

  constructor(
    { definitions }: DocumentNode,
    private readonly limits: Limits,
  ) {
    const fragments = definitions.filter((each) => each.kind === Kind.FRAGMENT_DEFINITION);
    this.fragments = Object.fromEntries(fragments.map((each) => [each.name.value, each]));
  }

  includes(
    node: SelectionNode,
    around: readonly SelectedField[],
    siblings: SelectedFields,
  ): boolean {
    const { limits } = this;
    this.#count++;
    if (node.kind === Kind.FIELD) {
      const root = around[0]?.name ?? node.name.value;
      const introspects = root === '__schema' || (root === '__type' && around.length > 0);
      if (introspects && node.alias)
        this.#count += Math.max(COST_OF_INTROSPECTION_ALIAS, responseKeyOf(node).length);
      // Introspection is exempt from the depth limit, because the standard introspection query is
      // deeper than any app would allow.
      if (!introspects && around.length >= limits.graphql_depth) throw tooDeep(limits);
      this.#checkMerge(node, siblings.get(responseKeyOf(node))?.node);
    }
    if (this.#count > limits.graphql_fields) throw tooManyFields(limits);
    return true;
  }

  /**
   * Checks that fields with one response key can be merged. The library's rule compares all pairs;
   * without unions or interfaces, comparing with the first is enough.
   */
  #checkMerge(node: FieldNode, first: FieldNode | undefined): void {
    if (first === undefined || this.#callOf(first) === this.#callOf(node)) return;
    const message = `"${responseKeyOf(node)}" stands for different fields or arguments; give each its own alias.`;
    throw queryErrorAt([first, node], message);
  }

  #callOf(node: FieldNode): string {
    const spell = () => [node.name.value, ...(node.arguments ?? []).map(print).sort()].join('\n');
    return getOrCreate(this.#calls, node, spell);
  }
}
