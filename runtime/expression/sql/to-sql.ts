import { defined } from '../../errors/invariant.js';
import type { Type } from '../../values/type.js';
import { isTwoValued } from '../build.js';
import { compile } from '../evaluate.js';
import { byJsonType } from '../json-members.js';
import type { ComparisonExpr, Conversion, Expr, FunctionCall, InTest, Logic } from '../tree.js';
import { ANY_DECIMAL, FLOAT, INTEGER, isExact, isText } from '../types.js';
import { readsRecord, storedMemberOf } from '../walk.js';
import { compareWithConstant, inConstantList, listHasConstant } from './constants.js';
import { allOf, anyOf, negated, raw, sql, SQL_FALSE, SQL_TRUE, type Sql } from './fragment.js';
import type { GuardedSql, SqlContext } from './sql-context.js';
import type { JsonScalarKind, TypedSql } from './sql-dialect.js';
import { compareSql, MIRRORED } from './standard.js';

/**
 * Translates a condition to SQL. Where the condition is false the SQL may be null, which a WHERE
 * clause treats the same.
 */
export function conditionSql(expr: Expr, context: SqlContext): Sql {
  if (expr.kind === 'literal') return expr.value === true ? SQL_TRUE : SQL_FALSE;
  if (!readsRecord(expr)) {
    const read = compile(expr);
    return context.ask((bindings) => read(bindings) === true) ? SQL_TRUE : SQL_FALSE;
  }
  switch (expr.kind) {
    case 'logic':
      return logicSql(expr, context);
    case 'not':
      return expr.operand.kind === 'is_null' && expr.operand.operand.kind !== 'member'
        ? guardedTest(expr.operand.operand, context, isNotNull)
        : negated(conditionSql(expr.operand, context));
    case 'is_null': {
      if (expr.operand.kind === 'member')
        return negated(context.dialect.hasMember(...placeOf(expr.operand, context)));
      const { value, guard } = guardedSql(expr.operand, context);
      return anyOf([negated(guard), sql`(${value} is null)`]);
    }
    case 'compare':
      return expr.sameJsonType
        ? conditionSql(byJsonType(expr), context)
        : comparisonSql(expr, context);
    case 'in':
      return expr.sameJsonType
        ? conditionSql(byJsonType(expr), context)
        : membershipSql(expr, context);
    case 'quantifier':
      return context.quantifier(expr);
    case 'call':
      return callSql(expr, context);
    default:
      return guardedTest(expr, context, ({ value }) => value);
  }
}

/** Translates an expression to SQL that gives its value. */
export function valueSql(expr: Expr, context: SqlContext): Sql {
  const { dialect } = context;
  if (!readsRecord(expr)) return dialect.bind(expr.type, compile(expr));
  if (isTwoValued(expr)) return sql`((${conditionSql(expr, context)}) is true)`;
  switch (expr.kind) {
    case 'field': {
      const { value, guard } = context.field(expr);
      return guard === SQL_TRUE ? value : sql`case when ${guard} then ${value} end`;
    }
    case 'quantifier':
      return context.quantifier(expr);
    case 'arithmetic': {
      const [left, right] = [typed(expr.left, context), typed(expr.right, context)];
      return dialect.calculate(expr.operator, left, right, expr.type);
    }
    case 'negate':
      return dialect.calculate('-', ZERO, typed(expr.operand, context), expr.type);
    case 'convert':
      return expr.sameJsonType
        ? memberSql(expr.operand, expr.type, context)
        : conversionSql(expr, context);
    case 'member':
      return memberSql(expr, expr.type, context);
    case 'call':
      return callSql(expr, context);
    default:
      throw new Error(`An expression of the kind ${expr.kind} has no SQL form.`);
  }
}

const ZERO: TypedSql = { value: raw(0), type: INTEGER };

function isNotNull({ value }: TypedSql): Sql {
  return sql`(${value} is not null)`;
}

function typed(expr: Expr, context: SqlContext): TypedSql {
  return { value: valueSql(expr, context), type: expr.type };
}

function guardedSql(expr: Expr, context: SqlContext): GuardedSql {
  if (expr.kind === 'field') return context.field(expr);
  return { value: valueSql(expr, context), guard: SQL_TRUE };
}

/**
 * Writes a test that is false for null. The guard stands beside the test, so that an index can
 * serve it.
 */
function guardedTest(operand: Expr, context: SqlContext, test: (operand: TypedSql) => Sql): Sql {
  const { value, guard } = guardedSql(operand, context);
  return allOf([guard, test({ value, type: operand.type })]);
}

/**
 * Writes `and` or `or`. It stops at an operand that decides the result, so that the rest add no
 * joins or plan variants.
 */
function logicSql({ operator, operands }: Logic, context: SqlContext): Sql {
  const decisive = operator === 'and' ? SQL_FALSE : SQL_TRUE;
  const conditions: Sql[] = [];
  for (const operand of operands) {
    const condition = conditionSql(operand, context);
    if (condition === decisive) return decisive;
    conditions.push(condition);
  }
  return operator === 'and' ? allOf(conditions) : anyOf(conditions);
}

function comparisonSql({ operator, left, right }: ComparisonExpr, context: SqlContext): Sql {
  if (!readsRecord(right)) {
    return guardedTest(left, context, (column) =>
      compareWithConstant(operator, column, right, context),
    );
  }
  if (!readsRecord(left)) {
    const mirrored = MIRRORED[operator];
    return guardedTest(right, context, (column) =>
      compareWithConstant(mirrored, column, left, context),
    );
  }
  return guardedTest(left, context, (a) =>
    guardedTest(right, context, (b) =>
      isExact(a.type)
        ? context.dialect.compareExactly(operator, a, b)
        : compareSql(operator, a.value, b.value),
    ),
  );
}

function membershipSql({ item, list }: InTest, context: SqlContext): Sql {
  const gathered = list.kind === 'field' ? context.gatheredHas(list, item) : undefined;
  if (gathered !== undefined) return gathered;
  return readsRecord(list)
    ? guardedTest(list, context, (stored) => listHasConstant(stored, item, context))
    : guardedTest(item, context, (column) => inConstantList(column, list, context));
}

/** Writes a cast. Where a value reads a record, the checker only ever widens a number or a date. */
function conversionSql({ operand, type }: Conversion, context: SqlContext): Sql {
  const { dialect } = context;
  const given = typed(operand, context);
  if (type.base === 'float') return dialect.toFloat(given);
  if (type.base === 'decimal') return dialect.toDecimal(given, type.scale);
  return type.base === 'datetime' ? dialect.midnight(given.value) : given.value;
}

function placeOf(member: Expr, context: SqlContext): [document: Sql, path: readonly string[]] {
  const { root, path } = defined(storedMemberOf(member), 'a stored member');
  return [valueSql(root, context), path];
}

/** Reads a member of a stored object as a value of that type. */
function memberSql(member: Expr, type: Type, context: SqlContext): Sql {
  const { dialect } = context;
  const read = (kind: JsonScalarKind) => dialect.member(...placeOf(member, context), kind);
  const digits = () => ({ value: dialect.readNumber(read('string')), type: ANY_DECIMAL });
  switch (type.base) {
    case 'boolean':
      return read('boolean');
    case 'float':
      return read('number');
    case 'integer':
      return dialect.toInteger({ value: read('number'), type: FLOAT }, 'floor');
    case 'bigint':
      return dialect.toInteger(digits(), 'floor');
    case 'decimal':
      return dialect.toDecimal(digits(), type.scale);
    default:
      return isText(type) ? read('string') : dialect.parse(read('string'), type);
  }
}

function callSql(call: FunctionCall, context: SqlContext): Sql {
  const { definition } = call;
  const args = call.args.map((arg) => valueSql(arg, context));
  return defined(
    definition.sql?.(args, call, context.dialect, context.ask),
    `the SQL of ${definition.name}()`,
  );
}
