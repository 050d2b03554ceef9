import type { ASTNode, GraphQLError, VariableDefinitionNode } from 'graphql';
import type { ErrorCode } from '../../errors/ashlar-error.js';
import { QueryError, type ErrorEntry, type Location } from './errors.js';

const MOST_LOCATIONS = 10;
const LONGEST_MESSAGE = 1000;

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

export function locationsOf(nodes: readonly ASTNode[] = []): Location[] | undefined {
  const tokens = nodes.slice(0, MOST_LOCATIONS).flatMap(({ loc }) => loc?.startToken ?? []);
  return tokens.length === 0 ? undefined : tokens.map(({ line, column }) => ({ line, column }));
}

export function mistakeAt(nodes: readonly ASTNode[], message: string): QueryError {
  const extensions = { code: 'invalid_query' };
  return new QueryError([{ message, locations: locationsOf(nodes), extensions }]);
}

export function inQuery(error: GraphQLError): ErrorEntry {
  const locations = error.nodes ? locationsOf(error.nodes) : error.locations;
  const hint = FIELD_OF_PAGE.test(error.message) ? RECORDS_HINT : undefined;
  return { message: wordsOf(error), locations, extensions: { code: 'invalid_query', hint } };
}

export function inValue(error: GraphQLError): ErrorEntry {
  const message = wordsOf(error);
  const field = /^Field "(?:\w+\.)?(\w+)" (?:of required|is not defined)/.exec(message)?.[1];
  const extensions = { code: codeOf(error.message), field };
  return { message, locations: locationsOf(error.nodes), extensions };
}

export function inVariable(
  error: GraphQLError,
  definition: VariableDefinitionNode,
  path: readonly (string | number)[],
): ErrorEntry {
  const { message, extensions } = inValue(error);
  const place = [definition.variable.name.value, ...path].join('.');
  const locations = locationsOf([definition]);
  return { message: `Variable "$${place}": ${message}`, locations, extensions };
}

function wordsOf({ message }: GraphQLError): string {
  const quoting = QUOTED_VALUES.find(([pattern]) => pattern.test(message));
  return (quoting ? message.replace(...quoting) : message).slice(0, LONGEST_MESSAGE);
}

/** Returns the error code that an action would give for the same mistake. */
function codeOf(message: string): ErrorCode {
  if (message.includes('is not defined by type')) return 'no_such_input';
  return /was not provided\.$|null\.$/.test(message) ? 'required' : 'invalid';
}
