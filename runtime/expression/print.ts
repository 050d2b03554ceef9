import { isList, isObject, type Json } from '../values/json.js';
import { isNumeric } from '../values/traits.js';
import type { Expr, Literal, RecordSubject } from './tree.js';

const [OR, AND, NOT, COMPARISON, SUM, PRODUCT, NEGATION, ACCESS] = [0, 1, 2, 3, 4, 5, 6, 7];

/** Printed text, with the precedence of its outermost operator. */
type Printed = readonly [text: string, strength: number];

const NAME = /^[A-Za-z_]\w*$/;
const RESERVED = new Set(
  (
    'and or not in true false null self outer old new actor arg tenant context param ' +
    'input result element error run starter'
  ).split(' '),
);

/**
 * Prints an expression as it could be written in a manifest. Casts are implicit there, so they are
 * not shown.
 */
export function print(expr: Expr): string {
  return render(expr)[0];
}

function operand(expr: Expr, least: number): string {
  const [text, strength] = render(expr);
  return strength < least ? `(${text})` : text;
}

function render(expr: Expr): Printed {
  if (expr.kind === 'call' && expr.implicit && expr.args[0]) return render(expr.args[0]);
  if (expr.kind === 'call' && ['+', '-'].includes(expr.definition.name) && expr.args[0]) {
    const length = printCall('duration', expr.args.slice(1).map(print));
    return [`${operand(expr.args[0], SUM)} ${expr.definition.name} ${length}`, SUM];
  }
  switch (expr.kind) {
    case 'convert':
      return render(expr.operand);
    case 'logic': {
      const strength = expr.operator === 'or' ? OR : AND;
      const operands = expr.operands.map((each) => operand(each, strength));
      return [operands.join(` ${expr.operator} `), strength];
    }
    case 'not':
      return renderTest(expr.operand, true) ?? [`not ${operand(expr.operand, SUM)}`, NOT];
    case 'arithmetic': {
      const strength = expr.operator === '+' || expr.operator === '-' ? SUM : PRODUCT;
      const [left, right] = [operand(expr.left, strength), operand(expr.right, strength + 1)];
      return [`${left} ${expr.operator} ${right}`, strength];
    }
    case 'negate':
      return [`-${operand(expr.operand, ACCESS)}`, NEGATION];
    default:
      return renderTest(expr, false) ?? [renderAtom(expr), ACCESS];
  }
}

/** Prints a comparison, `in` or test for null. Gives undefined if no operator says it. */
function renderTest(expr: Expr, negated: boolean): Printed | undefined {
  const equals = negated ? '!=' : '==';
  const infix = (left: Expr, operator: string, right: string): Printed => [
    `${operand(left, SUM)} ${operator} ${right}`,
    COMPARISON,
  ];
  if (expr.kind === 'is_null') return infix(expr.operand, equals, 'null');
  if (expr.kind === 'in')
    return infix(expr.item, negated ? 'not in' : 'in', operand(expr.list, SUM));
  if (expr.kind !== 'compare' || (negated && expr.operator !== '==')) return undefined;
  // Written with ==, a comparison with the literal null would become a test for null.
  if (expr.operator === '==' && [expr.left, expr.right].some((side) => isNull(side))) {
    return infix(expr.left, negated ? 'not in' : 'in', `[${print(expr.right)}]`);
  }
  return infix(
    expr.left,
    expr.operator === '==' ? equals : expr.operator,
    operand(expr.right, SUM),
  );
}

function isNull(expr: Expr): boolean {
  return expr.kind === 'literal' && expr.value === null && expr.env === undefined;
}

function renderAtom(expr: Expr): string {
  switch (expr.kind) {
    case 'literal':
      return printLiteral(expr);
    case 'variable':
      return expr.root + expr.path.map(printKey).join('');
    case 'field':
      return printPath(expr.subject, [...expr.path, expr.name]);
    case 'quantifier': {
      const condition = expr.condition === undefined ? [] : [print(expr.condition)];
      return printCall(expr.operator, [printPath(expr.subject, expr.path), ...condition]);
    }
    case 'request':
      return printCall(expr.test, expr.names.map(printText));
    case 'write':
      return printCall(expr.test, expr.attributes);
    case 'member': {
      const { key } = expr;
      const isName = key.kind === 'literal' && key.env === undefined;
      const access =
        isName && typeof key.value === 'string' ? printKey(key.value) : `[${print(key)}]`;
      return operand(expr.object, ACCESS) + access;
    }
    case 'list':
      return `[${expr.items.map(print).join(', ')}]`;
    case 'object':
      return printObject(expr.entries.map(([key, value]) => [key, print(value)]));
    case 'call':
      return printCall(expr.definition.name, expr.args.map(print));
    default:
      return `(${print(expr)})`;
  }
}

function printCall(name: string, args: readonly string[]): string {
  return `${name}(${args.join(', ')})`;
}

export function printPath(subject: RecordSubject, path: readonly string[]): string {
  const prefix = typeof subject === 'string' ? `${subject}.` : 'outer.'.repeat(subject);
  return (prefix || (RESERVED.has(path[0] ?? '') ? 'self.' : '')) + path.join('.');
}

function printKey(key: string): string {
  return NAME.test(key) ? `.${key}` : `[${printText(key)}]`;
}

function printLiteral({ value, type, env }: Literal): string {
  if (env !== undefined) return printCall('env', [printText(env)]);
  return typeof value === 'string' && isNumeric(type) ? value : printValue(value);
}

function printValue(value: Json): string {
  if (typeof value === 'string') return printText(value);
  if (isList(value)) return `[${value.map(printValue).join(', ')}]`;
  if (!isObject(value)) return String(value);
  return printObject(Object.entries(value).map(([key, each]) => [key, printValue(each)]));
}

function printObject(entries: readonly (readonly [string, string])[]): string {
  const pairs = entries.map(([key, text]) => `${NAME.test(key) ? key : printText(key)}: ${text}`);
  return pairs.length === 0 ? '{}' : `{ ${pairs.join(', ')} }`;
}

/** Quotes text as a string literal, which is safe to place in the text of an expression. */
export function printText(text: string): string {
  const escaped = JSON.stringify(text).slice(1, -1);
  return `'${escaped.replace(/\\.|'/g, (found) => REQUOTED[found] ?? found)}'`;
}

const REQUOTED: Readonly<Record<string, string>> = { '\\"': '"', "'": "\\'" };
