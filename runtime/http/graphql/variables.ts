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
import { httpLimitError } from '../http-error.js';
import { MAX_ERRORS, GraphqlQueryError, type GraphqlErrorEntry } from './errors.js';
import { valueErrorEntry, variableErrorEntry } from './query-errors.js';

/** The variables that are used more than once, each with its number of uses. */
export type VariableUses = readonly (readonly [name: string, uses: number])[];

type Variables = Readonly<Record<string, unknown>>;

export function repeatedVariables(document: DocumentNode): VariableUses {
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
  const result = getVariableValues(schema, variableDefinitions, given, { maxErrors: MAX_ERRORS });
  if (result.errors)
    throw new GraphqlQueryError(result.errors.slice(0, MAX_ERRORS).map(valueErrorEntry));
  return result.coerced;
}

/** Checks the variables before the library does, because its errors would print the whole value. */
function checkValues(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: JsonObject,
): void {
  const entries: GraphqlErrorEntry[] = [];
  for (const definition of definitions) {
    const value = own(given, definition.variable.name.value);
    if (value === undefined) continue;
    const type = assertInputType(typeFromAST(schema, definition.type));
    coerceInputValue(value, type, (path, _value, error) => {
      entries.push(variableErrorEntry(error, definition, path));
      if (entries.length === MAX_ERRORS) throw new GraphqlQueryError(entries);
    });
  }
  if (entries.length > 0) throw new GraphqlQueryError(entries);
}

/** Limits the size of the variables, counted once for each use, to the size of a request body. */
export function checkRepeats(repeats: VariableUses, variables: Variables, limits: Limits): void {
  const sizeOf = (name: string) => JSON.stringify(own(variables, name) ?? null).length;
  const size = repeats.reduce((sum, [name, uses]) => sum + uses * sizeOf(name), 0);
  if (size <= limits.body_bytes) return;
  const what = 'The variables are too large, counted wherever they are used';
  throw httpLimitError(limits, 'body_bytes', what, { status: 413 });
}
