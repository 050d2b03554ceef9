import type { ASTNode, GraphQLError, VariableDefinitionNode } from 'graphql';
import type { ErrorCode } from '../../errors/ashlar-error.js';
import { GraphqlQueryError, type GraphqlErrorEntry, type QueryLocation } from './errors.js';

const MAX_LOCATIONS = 10;
const MAX_MESSAGE_LENGTH = 1000;

// These patterns remove the refused value from the library's messages, because it may be sensitive.
const QUOTED_VALUES: readonly [RegExp, string][] = [
  [/^(\w+|Enum "\w+") cannot represent .*/s, '$1 cannot represent this value.'],
  [/^Value ".*" does not exist in "(\w+)" enum\..*/s, 'Enum "$1" has no such value.'],
  [/^(Expected value of type "[^"]+"), found (?!null\.$).*/s, '$1.'],
  [/^(Syntax Error: .*?(?:String|Int|Float)) ".*"\.$/s, '$1.'],
  [/^(Syntax Error: Invalid \w+ escape sequence).*/s, '$1.'],
];

const FIELD_OF_PAGE = /^Cannot query field "\w+" on type "\w+Page"\.$/;
const RECORDS_HINT = 'a list gives a page, which has its records under "records { … }"';

export function locationsOf(nodes: readonly ASTNode[] = []): QueryLocation[] | undefined {
  const tokens = nodes.slice(0, MAX_LOCATIONS).flatMap(({ loc }) => loc?.startToken ?? []);
  return tokens.length === 0 ? undefined : tokens.map(({ line, column }) => ({ line, column }));
}

export function queryErrorAt(nodes: readonly ASTNode[], message: string): GraphqlQueryError {
  const extensions = { code: 'invalid_query' };
  return new GraphqlQueryError([{ message, locations: locationsOf(nodes), extensions }]);
}

export function queryErrorEntry(error: GraphQLError): GraphqlErrorEntry {
  const locations = error.nodes ? locationsOf(error.nodes) : error.locations;
  const hint = FIELD_OF_PAGE.test(error.message) ? RECORDS_HINT : undefined;
  return { message: safeMessageOf(error), locations, extensions: { code: 'invalid_query', hint } };
}

export function valueErrorEntry(error: GraphQLError): GraphqlErrorEntry {
  const message = safeMessageOf(error);
  const field = /^Field "(?:\w+\.)?(\w+)" (?:of required|is not defined)/.exec(message)?.[1];
  const extensions = { code: codeOf(error.message), field };
  return { message, locations: locationsOf(error.nodes), extensions };
}

export function variableErrorEntry(
  error: GraphQLError,
  definition: VariableDefinitionNode,
  path: readonly (string | number)[],
): GraphqlErrorEntry {
  const { message, extensions } = valueErrorEntry(error);
  const place = [definition.variable.name.value, ...path].join('.');
  const locations = locationsOf([definition]);
  return { message: `Variable "$${place}": ${message}`, locations, extensions };
}

function safeMessageOf({ message }: GraphQLError): string {
  const quoting = QUOTED_VALUES.find(([pattern]) => pattern.test(message));
  return (quoting ? message.replace(...quoting) : message).slice(0, MAX_MESSAGE_LENGTH);
}

/** Returns the error code that an action would give for the same mistake. */
function codeOf(message: string): ErrorCode {
  if (message.includes('is not defined by type')) return 'no_such_input';
  return /was not provided\.$|null\.$/.test(message) ? 'required' : 'invalid';
}
