import { evaluate } from '../../expression/evaluate.js';
import { BUILT_IN_FUNCTIONS } from '../../expression/functions/built-in.js';
import { type Node, nodeFrom } from '../../manifest/node.js';
import { castTo } from '../../values/cast.js';
import type { Json } from '../../values/json.js';
import { expressionAt, isExpression, readEnv } from '../resolve/expressions.js';
import { allowsType, type Schema } from './schema.js';

const BINDINGS = { variables: {}, roles: [], now: () => new Date().toISOString() };

/**
 * Evaluates an option that is written `=env(…)`. If the result is null, the option counts as
 * absent.
 */
export function configured(node: Node, schema: Schema): Node | undefined {
  if (!isExpression(node.value)) return node;
  const environment = { variables: {}, functions: BUILT_IN_FUNCTIONS, readEnv };
  const value = evaluate(expressionAt(node, { ...environment, runsIn: 'memory' }), BINDINGS);
  const origin = { ...node.origin, configuredBy: node.value };
  return value === null ? undefined : nodeFrom(asOption(value, schema), origin);
}

/**
 * Casts an environment variable's text to the option's type. Text that does not cast is left for
 * validation to refuse.
 */
function asOption(value: Json, schema: Schema): Json {
  if (typeof value !== 'string' || allowsType(schema, 'string')) return value;
  if (allowsType(schema, 'array')) {
    const parts = value.split(',').map((part) => part.trim());
    return parts.filter((part) => part !== '').map((part) => asOption(part, schema.items ?? {}));
  }
  if (allowsType(schema, 'boolean')) return castTo({ base: 'boolean' }, value) ?? value;
  const isNumber = allowsType(schema, 'integer') || allowsType(schema, 'number');
  return isNumber ? (castTo({ base: 'float' }, value) ?? value) : value;
}
