import {
  ExecutableDefinitionsRule,
  KnownFragmentNamesRule,
  NoFragmentCyclesRule,
  NoUnusedFragmentsRule,
  OverlappingFieldsCanBeMergedRule,
  specifiedRules,
  UniqueFragmentNamesRule,
  validate,
  ValuesOfCorrectTypeRule,
  type DocumentNode,
  type GraphQLError,
  type ValidationRule,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import { buildGraphQLApi, type GraphQLApi } from '../../generate/graphql/schema.js';
import type { Limits, Model } from '../../model/model.js';
import { MAX_ERRORS, GraphqlQueryError, type GraphqlErrorEntry } from './errors.js';
import { checkQueryLimits, tooManyFields } from './query-limits.js';
import { queryErrorEntry, valueErrorEntry } from './query-errors.js';
import { parseQuery } from './parse.js';
import { repeatedVariables, type VariableUses } from './variables.js';

// The cache is limited by text length. A parsed query takes about a hundred times the memory of its
// text.
const MAX_CACHED_CHARACTERS = 200_000;

// The library gives this message when many operations share a fragment that uses many variables.
const VALIDATION_ABORTED = 'Validation aborted.';

const FRAGMENT_RULES = [
  ExecutableDefinitionsRule,
  UniqueFragmentNamesRule,
  KnownFragmentNamesRule,
  NoUnusedFragmentsRule,
  NoFragmentCyclesRule,
];

const SEPARATE_RULES = [
  ...FRAGMENT_RULES,
  OverlappingFieldsCanBeMergedRule,
  ValuesOfCorrectTypeRule,
];
const OTHER_RULES = specifiedRules.filter((rule) => !SEPARATE_RULES.includes(rule));

export interface CheckedQuery {
  readonly document: DocumentNode;
  readonly repeats: VariableUses;
}

/**
 * Holds one model's GraphQL schema, and caches the queries that have passed validation against it.
 */
export class QueryCache {
  readonly api: GraphQLApi;
  readonly #limits: Limits;
  readonly #checked = new LRUCache<string, CheckedQuery>({
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: (_query, text) => text.length,
  });

  constructor(model: Model) {
    this.api = buildGraphQLApi(model);
    this.#limits = model.app.limits;
  }

  check(text: string): CheckedQuery {
    let query = this.#checked.get(text);
    if (query === undefined) this.#checked.set(text, (query = this.#checkAnew(text)));
    return query;
  }

  /**
   * Parses and validates a query. The order matters, because each stage limits the work of the
   * next.
   */
  #checkAnew(text: string): CheckedQuery {
    const limits = this.#limits;
    const document = parseQuery(text, limits);
    if (document.definitions.length > limits.graphql_fields) throw tooManyFields(limits);
    this.#validate(document, FRAGMENT_RULES, queryErrorEntry);
    checkQueryLimits(document, limits);
    this.#validate(document, OTHER_RULES, queryErrorEntry);
    this.#validate(document, [ValuesOfCorrectTypeRule], valueErrorEntry);
    return { document, repeats: repeatedVariables(document) };
  }

  #validate(
    document: DocumentNode,
    rules: readonly ValidationRule[],
    toEntry: (error: GraphQLError) => GraphqlErrorEntry,
  ): void {
    const errors = validate(this.api.schema, document, rules, { maxErrors: MAX_ERRORS });
    if (errors.some(({ message }) => message === VALIDATION_ABORTED))
      throw tooManyFields(this.#limits);
    if (errors.length > 0) throw new GraphqlQueryError(errors.slice(0, MAX_ERRORS).map(toEntry));
  }
}
