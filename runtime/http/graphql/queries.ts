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
import { apiOf, type Api } from '../../generate/graphql/schema.js';
import type { Limits, Model } from '../../model/model.js';
import { MOST_ERRORS, QueryError, type ErrorEntry } from './errors.js';
import { measure, tooManyFields } from './measure.js';
import { inQuery, inValue } from './mistakes.js';
import { parseQuery } from './parse.js';
import { repeatedVariables, type Repeats } from './variables.js';

// The cache is limited by text length. A parsed query takes about a hundred times the memory of its
// text.
const MOST_CACHED_CHARACTERS = 200_000;

// The library gives this message when many operations share a fragment that uses many variables.
const GAVE_UP = 'Validation aborted.';

const FRAGMENT_RULES = [
  ExecutableDefinitionsRule,
  UniqueFragmentNamesRule,
  KnownFragmentNamesRule,
  NoUnusedFragmentsRule,
  NoFragmentCyclesRule,
];

const CHECKED_APART = [
  ...FRAGMENT_RULES,
  OverlappingFieldsCanBeMergedRule,
  ValuesOfCorrectTypeRule,
];
const OTHER_RULES = specifiedRules.filter((rule) => !CHECKED_APART.includes(rule));

export interface CheckedQuery {
  readonly document: DocumentNode;
  readonly repeats: Repeats;
}

/**
 * Holds one model's GraphQL schema, and caches the queries that have passed validation against it.
 */
export class Queries {
  readonly api: Api;
  readonly #limits: Limits;
  readonly #checked = new LRUCache<string, CheckedQuery>({
    maxSize: MOST_CACHED_CHARACTERS,
    sizeCalculation: (_query, text) => text.length,
  });

  constructor(model: Model) {
    this.api = apiOf(model);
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
    this.#validate(document, FRAGMENT_RULES, inQuery);
    measure(document, limits);
    this.#validate(document, OTHER_RULES, inQuery);
    this.#validate(document, [ValuesOfCorrectTypeRule], inValue);
    return { document, repeats: repeatedVariables(document) };
  }

  #validate(
    document: DocumentNode,
    rules: readonly ValidationRule[],
    toEntry: (error: GraphQLError) => ErrorEntry,
  ): void {
    const errors = validate(this.api.schema, document, rules, { maxErrors: MOST_ERRORS });
    if (errors.some(({ message }) => message === GAVE_UP)) throw tooManyFields(this.#limits);
    if (errors.length > 0) throw new QueryError(errors.slice(0, MOST_ERRORS).map(toEntry));
  }
}
