import type { ASTNode, GraphQLError } from 'graphql';
import type { ErrorCode } from '../../errors/ashlar-error.js';
import { QueryError, type ErrorEntry, type Location } from './errors.js';

const MOST_LOCATIONS = 10;

// The library quotes the value that it refuses, which may be sensitive.
const QUOTED_VALUES: readonly [RegExp, string][] = [
  [/^(\w+|Enum "\w+") cannot represent .*/s, '$1 cannot represent this value.'],
  [/^Value ".*" does not exist in "(\w+)" enum\..*/s, 'Enum "$1" has no such value.'],
  [/^(Expected value of type "[^"]+"), found (?!null\.$).*/s, '$1.'],
  [/^(Syntax Error: .*?(?:String|Int|Float)) ".*"\.$/s, '$1.'],
  [/^(Syntax Error: Invalid \w+ escape sequence).*/s, '$1.'],
];

export function locationsOf(nodes: readonly ASTNode[] = []): Location[] | undefined {
  const tokens = nodes.slice(0, MOST_LOCATIONS).flatMap(({ loc }) => loc?.startToken ?? []);
  return tokens.length === 0 ? undefined : tokens.map(({ line, column }) => ({ line, column }));
}

export function mistakeAt(nodes: readonly ASTNode[], message: string): QueryError {
  const extensions = { code: 'invalid_query' };
  return new QueryError([{ message, locations: locationsOf(nodes), extensions }]);
}

export function inQuery(error: GraphQLError): ErrorEntry {
  return entryFor(error, withoutValue(error.message), 'invalid_query');
}

export function inValue(error: GraphQLError): ErrorEntry {
  const message = withoutValue(error.message);
  return entryFor(error, message, codeOf(message));
}

export function inVariable(error: GraphQLError): ErrorEntry {
  const cause = error.originalError?.message;
  if (cause === undefined) return entryFor(error, error.message, 'required');
  const opening = error.message.slice(0, -`; ${cause}`.length);
  const place = / at "([\w.[\]]+)"$/.exec(opening)?.[1] ?? /\$(\w+)/.exec(opening)?.[1];
  const message = withoutValue(cause);
  return entryFor(error, `Variable "$${place}": ${message}`, codeOf(message));
}

function entryFor(error: GraphQLError, message: string, code: ErrorCode): ErrorEntry {
  const field = /^Field "(?:\w+\.)?(\w+)" (?:of required|is not defined)/.exec(
    message.replace(/^Variable "[^"]*": /, ''),
  )?.[1];
  const locations = error.nodes ? locationsOf(error.nodes) : error.locations;
  return { message, locations, extensions: { code, field } };
}

function withoutValue(message: string): string {
  const quoting = QUOTED_VALUES.find(([pattern]) => pattern.test(message));
  return quoting ? message.replace(...quoting) : message;
}

/** The code that an action would have given. */
function codeOf(message: string): ErrorCode {
  if (message.includes('is not defined by type')) return 'no_such_input';
  return /was not provided\.$|null\.$/.test(message) ? 'required' : 'invalid';
}
