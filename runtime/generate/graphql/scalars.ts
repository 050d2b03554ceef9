import {
  GraphQLBoolean,
  GraphQLError,
  GraphQLFloat,
  GraphQLScalarType,
  GraphQLString,
  Kind,
  valueFromASTUntyped,
  visit,
  type FloatValueNode,
  type GraphQLScalarLiteralParser,
  type IntValueNode,
} from 'graphql';
import { isKeptByDouble } from '../../values/json-number.js';
import type { Type } from '../../values/type.js';

const jsonLiteral: GraphQLScalarLiteralParser<unknown> = (literal, variables) => {
  visit(literal, { IntValue: refuseRounding, FloatValue: refuseRounding });
  return valueFromASTUntyped(literal, variables);
};

function refuseRounding(node: IntValueNode | FloatValueNode): void {
  if (isKeptByDouble(node.value)) return;
  const message = 'This number has more digits than a JSON number keeps; send it as a string.';
  throw new GraphQLError(message, { nodes: node });
}

/**
 * Parses a number literal as text, so that it is not rounded to a double on its way to the action.
 */
const numberLiteral: GraphQLScalarLiteralParser<unknown> = (literal, variables) =>
  literal.kind === Kind.INT || literal.kind === Kind.FLOAT
    ? literal.value
    : jsonLiteral(literal, variables);

/**
 * Creates a scalar that passes values through unchanged. Actions cast them, so a mistake gives the
 * same error in every interface.
 */
function scalar(name: string, description: string, parseLiteral = jsonLiteral) {
  return new GraphQLScalarType({ name, description, parseLiteral, parseValue: (value) => value });
}

export const JSON_SCALAR = scalar('JSON', 'Any JSON value.');

/** Creates the scalar of binary values. Its name is not reserved, so a resource can have it. */
export function binaryScalar(name: string): GraphQLScalarType {
  return scalar(name, 'Bytes, as a string in base64.');
}

export const SCALARS: Readonly<Record<Exclude<Type['base'], 'binary'>, GraphQLScalarType>> = {
  string: GraphQLString,
  text: GraphQLString,
  enum: GraphQLString,
  float: GraphQLFloat,
  boolean: GraphQLBoolean,
  integer: scalar('Integer', 'A whole number of up to 53 bits, as a JSON number.', numberLiteral),
  bigint: scalar('BigInt', 'A whole number of up to 64 bits, as a string.', numberLiteral),
  decimal: scalar('Decimal', 'An exact number, as a string such as "1.50".', numberLiteral),
  uuid: scalar('UUID', 'A UUID, as a string in lower case.'),
  date: scalar('Date', 'A day, such as "2026-03-01".'),
  time: scalar('Time', 'A time of day, such as "14:30:00".'),
  datetime: scalar('DateTime', 'An instant, such as "2026-03-01T14:30:00.000Z".'),
  json: JSON_SCALAR,
  array: JSON_SCALAR,
  object: JSON_SCALAR,
  null: JSON_SCALAR,
  unknown: JSON_SCALAR,
};
