import {
  ExpressionError,
  own,
  parseExpression,
  type ResourceManifestSpec,
} from '../internal-api.js';

type Syntax = ReturnType<typeof parseExpression>;

const INDEXED_TYPES = [
  'string',
  'enum',
  'boolean',
  'integer',
  'bigint',
  'decimal',
  'float',
  'uuid',
  'date',
  'datetime',
];
const LONGEST_INDEXED = 255;
const MAX_EQUAL = 2;

/**
 * Finds the attributes by which an index can serve a condition: those that it tests for one value, and
 * then one that it compares. Only tests that are joined by `and`, against something constant, count.
 */
export function indexFor(
  { attributes = {} }: ResourceManifestSpec,
  when: string,
): { equal: string[]; range?: string } {
  const attributeIn = (node: Syntax) => {
    if (node.kind !== 'name') return undefined;
    const { type = '', max_length = 0 } = own(attributes, node.name) ?? {};
    return INDEXED_TYPES.includes(type) && max_length <= LONGEST_INDEXED ? node.name : undefined;
  };
  const equal = new Set<string>();
  const compared: string[] = [];
  for (const test of conjunctsOf(when)) {
    const flag = attributeIn(test.kind === 'not' ? test.operand : test);
    if (flag !== undefined) equal.add(flag);
    if (test.kind !== 'compare') continue;
    const { left, right, operator } = test;
    const name = isConstant(right)
      ? attributeIn(left)
      : isConstant(left)
        ? attributeIn(right)
        : undefined;
    if (name === undefined) continue;
    if (operator === '==' || operator === 'in') equal.add(name);
    else if (operator !== '!=' && operator !== 'not in') compared.push(name);
  }
  return {
    equal: [...equal].slice(0, MAX_EQUAL),
    range: compared.find((name) => !equal.has(name)),
  };
}

/** A condition that does not parse has none. Its mistake is reported once the model is built. */
export function conjunctsOf(when: string): Syntax[] {
  const split = (node: Syntax): Syntax[] =>
    node.kind === 'logic' && node.operator === 'and' ? node.operands.flatMap(split) : [node];
  try {
    return split(parseExpression(when));
  } catch (error) {
    if (error instanceof ExpressionError) return [];
    throw error;
  }
}

export function isConstant(node: Syntax): boolean {
  if (node.kind === 'call') return node.args.every(isConstant);
  if (node.kind === 'list') return node.items.every(isConstant);
  if (node.kind === 'arithmetic') return isConstant(node.left) && isConstant(node.right);
  return node.kind === 'negate' ? isConstant(node.operand) : node.kind === 'literal';
}
