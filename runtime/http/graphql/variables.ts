import {
  assertInputType,
  coerceInputValue,
  getVariableValues,
  typeFromAST,
  visit,
  type DocumentNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type VariableDefinitionNode,
} from 'graphql';
import type { Limits } from '../../model/model.js';
import { own, type JsonObject } from '../../values/json.js';
import { pastLimit } from '../http-error.js';
import { MOST_ERRORS, QueryError, type ErrorEntry } from './errors.js';
import { inValue, inVariable } from './mistakes.js';

/** The variables that are used more than once, each with its number of uses. */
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
  checkValues(schema, variableDefinitions, given);
  const result = getVariableValues(schema, variableDefinitions, given, { maxErrors: MOST_ERRORS });
  if (result.errors) throw new QueryError(result.errors.slice(0, MOST_ERRORS).map(inValue));
  return result.coerced;
}

/** Checks the variables before the library does, because its errors would print the whole value. */
function checkValues(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: JsonObject,
): void {
  const entries: ErrorEntry[] = [];
  for (const definition of definitions) {
    const value = own(given, definition.variable.name.value);
    if (value === undefined) continue;
    const type = assertInputType(typeFromAST(schema, definition.type));
    coerceInputValue(value, type, (path, _value, error) => {
      entries.push(inVariable(error, definition, path));
      if (entries.length === MOST_ERRORS) throw new QueryError(entries);
    });
  }
  if (entries.length > 0) throw new QueryError(entries);
}

/** Limits the size of the variables, counted once for each use, to the size of a request body. */
export function checkRepeats(repeats: Repeats, variables: Variables, limits: Limits): void {
  const sizeOf = (name: string) => JSON.stringify(own(variables, name) ?? null).length;
  const size = repeats.reduce((sum, [name, uses]) => sum + uses * sizeOf(name), 0);
  if (size <= limits.body_bytes) return;
  const what = 'The variables are too large, counted wherever they are used';
  throw pastLimit(limits, 'body_bytes', what, { status: 413 });
}
