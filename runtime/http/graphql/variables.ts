import {
  getVariableValues,
  visit,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Limits } from '../../model/model.js';
import { own, type JsonObject } from '../../values/json.js';
import { pastLimit } from '../http-error.js';
import { MOST_ERRORS, QueryError } from './errors.js';
import { inVariable } from './mistakes.js';

/** How often each variable is used, of those that are used more than once. */
export type Repeats = readonly (readonly [name: string, uses: number])[];

type Variables = Readonly<Record<string, unknown>>;

export function repeatedVariables(document: DocumentNode): Repeats {
  const uses = new Map<string, number>();
  visit(document, {
    VariableDefinition: () => false,
    Variable: ({ name: { value } }) => void uses.set(value, (uses.get(value) ?? 0) + 1),
  });
  return [...uses].filter(([, count]) => count > 1);
}

export function coerceVariables(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
  given: JsonObject,
): Variables {
  const result = getVariableValues(schema, variableDefinitions, given, { maxErrors: MOST_ERRORS });
  if (result.errors) throw new QueryError(result.errors.slice(0, MOST_ERRORS).map(inVariable));
  return result.coerced;
}

/** A variable that is used many times must not carry more than a body could. */
export function checkRepeats(repeats: Repeats, variables: Variables, limits: Limits): void {
  const sizeOf = (name: string) => JSON.stringify(own(variables, name) ?? null).length;
  const size = repeats.reduce((sum, [name, uses]) => sum + uses * sizeOf(name), 0);
  if (size <= limits.body_bytes) return;
  const what = 'The variables are too large, counted wherever they are used';
  throw pastLimit(limits, 'body_bytes', what, { status: 413 });
}
