import {
  GraphQLError,
  Lexer,
  parse,
  Source,
  syntaxError,
  TokenKind,
  type DocumentNode,
} from 'graphql';
import type { Limits } from '../../model/model.js';
import { httpLimitError } from '../http-error.js';
import { GraphqlQueryError } from './errors.js';
import { queryErrorEntry } from './query-errors.js';

const CHARACTERS_PER_FIELD = 1000;
const TOKENS_PER_FIELD = 50;
const MAX_NAME_LENGTH = 1000;
// Extra levels are allowed because inline fragments and introspection nest without adding to the
// query's depth.
const SPARE_LEVELS = 32;

export function parseQuery(text: string, limits: Limits): DocumentNode {
  if (text.length > limits.graphql_fields * CHARACTERS_PER_FIELD) throw tooLong(limits);
  const source = new Source(text);
  try {
    checkSizeAndDepth(source, limits);
    const document = parse(source);
    // The text is dropped because each error would otherwise search it for line numbers, which the
    // tokens already carry.
    source.body = '';
    return document;
  } catch (thrown) {
    throw thrown instanceof GraphQLError
      ? new GraphqlQueryError([queryErrorEntry(thrown)])
      : thrown;
  }
}

/** Checks length and nesting before parsing, because the parser is recursive. */
function checkSizeAndDepth(source: Source, limits: Limits): void {
  const lexer = new Lexer(source);
  const open = { selections: 0, values: 0, parentheses: 0 };
  for (let count = 1; lexer.advance().kind !== TokenKind.EOF; count++) {
    if (count > limits.graphql_fields * TOKENS_PER_FIELD) throw tooLong(limits);
    const { kind, start, end } = lexer.token;
    if (kind === TokenKind.NAME && end - start > MAX_NAME_LENGTH) throw nameTooLong(source, start);
    const within = open.parentheses > 0 ? 'values' : 'selections';
    if (kind === TokenKind.PAREN_L) open.parentheses++;
    else if (kind === TokenKind.PAREN_R) open.parentheses--;
    else if (kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) open[within]++;
    else if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) open[within]--;
    if (open.values > limits.json_depth) {
      throw httpLimitError(limits, 'json_depth', 'A value in the query is nested too deeply');
    }
    if (open.selections > limits.graphql_depth + SPARE_LEVELS) throw tooDeep(limits);
  }
}

export function tooDeep(limits: Limits): Error {
  return httpLimitError(limits, 'graphql_depth', 'The query is nested too deeply');
}

function tooLong(limits: Limits): Error {
  const hint = 'send large values as variables';
  return httpLimitError(limits, 'graphql_fields', 'The query is too long', { hint });
}

/** Names are limited in length because errors and responses repeat them many times. */
function nameTooLong(source: Source, position: number): Error {
  return syntaxError(source, position, `A name can have at most ${MAX_NAME_LENGTH} characters.`);
}
