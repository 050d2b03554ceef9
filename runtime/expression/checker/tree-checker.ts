import { and, not, or } from '../build.js';
import { ExpressionError, type Environment, type RecordShape } from '../environment.js';
import { withJsonTypes } from '../json-members.js';
import { errorAt, type Syntax, type SyntaxOf, type TextSpan } from '../syntax/syntax.js';
import type { Expr } from '../tree.js';
import { arrayOf, BOOLEAN, isAnyDecimal, isDynamic, UNKNOWN } from '../types.js';
import { findWithoutSqlForm } from '../walk.js';
import { checkArithmetic, checkNegation } from './arithmetic.js';
import { checkCall, checkMoveByDuration } from './calls.js';
import type { Checker } from './checker.js';
import { asCondition, excerptOf, isQuoted, unify } from './coerce.js';
import { checkComparison, checkInItems, checkInList } from './comparisons.js';
import { asValue, resolve } from './names.js';
import { checkOrder } from './ordered-enums.js';

/**
 * The most lists in one filter from the network. Each may take thousands of a statement's
 * parameters.
 */
const MAX_NETWORK_LISTS = 16;

/** Checks one expression, and remembers where in its text each part stood. */
export class TreeChecker implements Checker {
  records: readonly RecordShape[];
  readonly #spans = new Map<Expr, TextSpan>();
  #lists = 0;

  constructor(readonly env: Environment) {
    this.records = [env.record, env.outer].filter((record) => record !== undefined);
  }

  check(syntax: Syntax): Expr {
    return this.located(syntax, () => this.#build(syntax));
  }

  conditionOn(record: RecordShape, syntax: Syntax): Expr {
    const around = this.records;
    this.records = [record, ...around];
    const condition = this.located(syntax, () => requireSqlForm(this.#condition(syntax)));
    this.records = around;
    return condition;
  }

  /** Runs `work`, and attaches `span` to its result, or to an error that has no position yet. */
  located(span: TextSpan, work: () => Expr): Expr {
    try {
      const expr = work();
      this.#spans.set(expr, span);
      return expr;
    } catch (error) {
      if (!(error instanceof ExpressionError) || error.details.start !== undefined) throw error;
      const { at, ...details } = error.details;
      const { start, end } = (at && this.#spans.get(at)) ?? span;
      throw new ExpressionError(error.message, { ...details, start, end });
    }
  }

  #build(syntax: Syntax): Expr {
    switch (syntax.kind) {
      case 'literal':
        return syntax.literal;
      case 'name':
      case 'member':
        return asValue(resolve(this, syntax), syntax);
      case 'call':
        return checkCall(this, syntax);
      case 'list':
        return listOf(syntax.items.map((item) => this.check(item)));
      case 'not':
        return not(this.#condition(syntax.operand));
      case 'logic':
        return (syntax.operator === 'and' ? and : or)(
          syntax.operands.map((operand) => this.#condition(operand)),
        );
      case 'compare':
        return this.#comparison(syntax);
      case 'negate':
        this.#allowArithmetic(syntax);
        return checkNegation(this.check(syntax.operand));
      case 'arithmetic':
        return checkMoveByDuration(this, syntax) ?? this.#arithmetic(syntax);
    }
  }

  #arithmetic(syntax: SyntaxOf<'arithmetic'>): Expr {
    this.#allowArithmetic(syntax);
    return checkArithmetic(syntax.operator, this.check(syntax.left), this.check(syntax.right));
  }

  #condition(syntax: Syntax): Expr {
    return this.located(syntax, () => asCondition(this.check(syntax)));
  }

  #allowArithmetic(span: TextSpan): void {
    if (this.env.network === undefined) return;
    const hint = 'a calculation of the resource can hold it, and be filtered by';
    throw errorAt(span, 'a filter from the network cannot do arithmetic', hint);
  }

  #comparison({ operator, left, right }: SyntaxOf<'compare'>): Expr {
    switch (operator) {
      case '==':
        return this.#equality(left, right);
      case '!=':
        return not(this.#equality(left, right));
      case 'in':
        return this.#membership(left, right);
      case 'not in':
        return not(this.#membership(left, right));
      default:
        return checkOrder(operator, this.check(left), this.check(right));
    }
  }

  #equality(left: Syntax, right: Syntax): Expr {
    if (isNull(left) || isNull(right)) return this.#nullTest(isNull(right) ? left : right);
    return checkComparison('==', this.check(left), this.check(right));
  }

  #nullTest(syntax: Syntax): Expr {
    const found = resolve(this, syntax);
    if (found.kind === 'place' && found.many === undefined && found.path.length > 0) {
      const { subject, path } = found;
      return not({ kind: 'quantifier', type: BOOLEAN, operator: 'exists', subject, path });
    }
    return { kind: 'is_null', type: BOOLEAN, operand: asValue(found, syntax) };
  }

  #membership(left: Syntax, right: Syntax): Expr {
    const item = this.check(left);
    if (right.kind === 'list') {
      const items = right.items.map((each) => this.check(each));
      return checkInItems(item, items);
    }
    const { network } = this.env;
    const list = this.check(right);
    if (network && list.kind !== 'field' && ++this.#lists > MAX_NETWORK_LISTS) {
      throw errorAt(
        right,
        `a filter from the network takes at most ${MAX_NETWORK_LISTS} lists as values`,
      );
    }
    return checkInList(item, list, network?.filter_values);
  }
}

function isNull(syntax: Syntax): boolean {
  return syntax.kind === 'literal' && syntax.literal.value === null;
}

/**
 * Builds a list with items of one type. Items stay uncast if any is untyped, or if text stands
 * beside a date, time or UUID.
 */
function listOf(items: readonly Expr[]): Expr {
  const isTyped = !items.some(({ type }) => isDynamic(type));
  const isMixed = items.some(isQuoted) && items.some(({ type }) => QUOTABLE.has(type.base));
  const unified = isTyped && !isMixed ? unify(items) : undefined;
  return { kind: 'list', type: arrayOf(unified?.type ?? UNKNOWN), items: unified?.args ?? items };
}

const QUOTABLE = new Set(['uuid', 'date', 'time', 'datetime', 'binary']);

/** Throws unless the database can compute the expression. */
export function requireSqlForm(given: Expr): Expr {
  const expr = withJsonTypes(given);
  const at = findWithoutSqlForm(expr);
  if (at === undefined) return expr;
  const hasOpenScale = [at, ...(at.kind === 'call' ? at.args : [])].some(({ type }) =>
    isAnyDecimal(type),
  );
  const hint = hasOpenScale ? 'say how many places it has: round(x, places)' : undefined;
  const message = `${excerptOf(at)} can be computed only in memory, but this runs in the database`;
  throw new ExpressionError(message, { at, hint });
}
