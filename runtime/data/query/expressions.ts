import { defined } from '../../errors/invariant.js';
import { TRUE } from '../../expression/build.js';
import { allOf, negated, raw, sql, SQL_TRUE, type Sql } from '../../expression/sql/fragment.js';
import type { Guarded, SqlContext } from '../../expression/sql/sql-context.js';
import type { Ask, SqlDialect } from '../../expression/sql/sql-dialect.js';
import { conditionSql, valueSql } from '../../expression/sql/to-sql.js';
import type { Expr, FieldAccess, Quantifier, Subject } from '../../expression/tree.js';
import type { Relationship, ValueField } from '../../model/resource.js';
import { listHasSql } from './aggregates.js';
import { isThere, masked, valueAlong, viewWithin } from './fields.js';
import { follow, relatedTo, relationshipsAlong } from './joins.js';
import { subquery } from './select.js';
import type { Source, View } from './source.js';
import { fieldsVisible, rowVisible } from './visibility.js';

/** The records that an expression may name. In a read, `old` and `new` are the stored record. */
export interface Subjects {
  /** The record of each enclosing `exists`, innermost first. */
  readonly levels: readonly [Source, ...Source[]];
  readonly old: Source;
  readonly new: Source;
}

export function subjectsOf(source: Source): Subjects {
  return { levels: [source], old: source, new: source };
}

export function conditionOn(source: Source, condition: Expr, view: View): Sql {
  if (condition === TRUE) return SQL_TRUE;
  return conditionSql(condition, new Translation(subjectsOf(source), view, false));
}

export function conditionAmong(subjects: Subjects, condition: Expr, view: View): Sql {
  return conditionSql(condition, new Translation(subjects, view, false));
}

/**
 * Translates a caller's filter. It is evaluated beside the policies in no promised order, so it
 * must compute nothing for hidden rows.
 */
export function callerConditionOn(source: Source, condition: Expr, view: View): Sql {
  return conditionSql(condition, new Translation(subjectsOf(source), view, view === 'caller'));
}

export function valueOn(source: Source | Subjects, expr: Expr, view: View): Sql {
  const subjects = 'levels' in source ? source : subjectsOf(source);
  return valueSql(expr, new Translation(subjects, view, false));
}

export function subjectIn(subjects: Subjects, subject: Subject): Source {
  if (typeof subject === 'string') return subjects[subject];
  return defined(subjects.levels[subject], 'an outer record');
}

export function resolveAccess(
  start: Source,
  access: FieldAccess,
): { path: Relationship[]; field: ValueField } {
  const path = relationshipsAlong(start.resource, access.path);
  const field = (path.at(-1)?.target ?? start.resource).fields.get(access.name);
  return { path, field: defined(field?.kind === 'relationship' ? undefined : field, access.name) };
}

/** Returns the view in which a field or an `exists` is read, inside an expression of that view. */
export function viewOf(access: FieldAccess | Quantifier, view: View): View {
  return access.allParents ? 'all_parents' : view;
}

class Translation implements SqlContext {
  readonly dialect: SqlDialect;
  readonly ask: Ask;

  constructor(
    private readonly subjects: Subjects,
    private readonly view: View,
    /** Whether to compute nothing for a hidden record, where an overflow would reveal it. */
    private readonly shielded: boolean,
  ) {
    const { planner } = subjects.levels[0];
    this.dialect = planner.dialect.sql;
    this.ask = planner.ask;
  }

  field(access: FieldAccess): Guarded {
    const start = subjectIn(this.subjects, access.subject);
    const { path, field } = resolveAccess(start, access);
    const { value, guard } = valueAlong(start, path, field, viewOf(access, this.view));
    if (field.kind === 'attribute') return { value, guard };
    const shield = this.shielded ? rowVisible(start, this.view) : SQL_TRUE;
    return { value: masked({ value, guard: allOf([shield, guard]) }), guard: SQL_TRUE };
  }

  gatheredHas(list: FieldAccess, item: Expr): Sql | undefined {
    const start = subjectIn(this.subjects, list.subject);
    const { path, field } = resolveAccess(start, list);
    if (field.kind !== 'aggregate' && field.kind !== 'calculation') return undefined;
    const reached = follow(start, path, viewOf(list, this.view));
    const { source } = reached;
    const view = viewWithin(field, viewOf(list, this.view));
    const within = new Translation(subjectsOf(source), view, false);
    let value: Sql | undefined;
    if (field.kind === 'calculation') {
      if (field.expr.kind === 'field') value = within.gatheredHas(field.expr, item);
    } else if (field.operator === 'list') value = listHasSql(source, field, view, item, within);
    const guard = allOf([
      this.shielded ? rowVisible(start, this.view) : SQL_TRUE,
      path.length > 0 ? isThere(reached) : SQL_TRUE,
      fieldsVisible(source, [field], this.view),
    ]);
    return value && masked({ value, guard });
  }

  quantifier(quantifier: Quantifier): Sql {
    const { operator, subject, path, condition } = quantifier;
    const view = viewOf(quantifier, this.view);
    const start = subjectIn(this.subjects, subject);
    const related = relatedTo(start, relationshipsAlong(start.resource, path), view);
    const levels = [related.target, ...this.subjects.levels] as const;
    const inner = new Translation({ ...this.subjects, levels }, view, this.shielded);
    const test = condition === undefined ? SQL_TRUE : conditionSql(condition, inner);
    const where = allOf([related.where, operator === 'all' ? negated(test) : test]);
    const columns = [raw(operator === 'count' ? 'count(*)' : 1)];
    const found = subquery(related.target, { columns, where });
    if (operator === 'count') return found;
    return operator === 'all' ? sql`(not exists ${found})` : sql`(exists ${found})`;
  }
}
