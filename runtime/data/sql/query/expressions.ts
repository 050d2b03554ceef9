import { defined } from '../../../errors/invariant.js';
import { TRUE } from '../../../expression/build.js';
import { allOf, negated, raw, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { GuardedSql, SqlContext } from '../../../expression/sql/sql-context.js';
import type { PlanProbe, SqlDialect } from '../../../expression/sql/sql-dialect.js';
import { conditionSql, valueSql } from '../../../expression/sql/to-sql.js';
import type { Expr, FieldAccess, Quantifier, RecordSubject } from '../../../expression/tree.js';
import type { Relationship, ValueField } from '../../../model/resource.js';
import { relationshipsAlong } from '../../../policy/hops.js';
import { viewWithin, type RecordView } from '../../visibility.js';
import { listHasSql } from './aggregates.js';
import { fieldValueAlong, masked, rowExists } from './fields.js';
import { joinToOne, relatedRows } from './joins.js';
import type { RowSource } from './row-source.js';
import { existsAsList } from './subquery-forms.js';
import { subquery } from './select.js';
import { fieldsVisible, rowVisible } from './visibility.js';

/** The records that an expression may name. In a read, `old` and `new` are the stored record. */
export interface SubjectRows {
  /** The record of each enclosing `exists`, innermost first. */
  readonly levels: readonly [RowSource, ...RowSource[]];
  readonly old: RowSource;
  readonly new: RowSource;
}

export function subjectsOf(source: RowSource): SubjectRows {
  return { levels: [source], old: source, new: source };
}

export function conditionOn(source: RowSource, condition: Expr, view: RecordView): Sql {
  if (condition === TRUE) return SQL_TRUE;
  return conditionSql(condition, new ExpressionTranslator(subjectsOf(source), view, false));
}

export function conditionOnSubjects(subjects: SubjectRows, condition: Expr, view: RecordView): Sql {
  return conditionSql(condition, new ExpressionTranslator(subjects, view, false));
}

/**
 * Translates a caller's filter. It is evaluated beside the policies in no promised order, so it
 * must compute nothing for hidden rows.
 */
export function callerConditionOn(
  source: RowSource,
  condition: Expr,
  view: RecordView,
  outer?: RowSource,
): Sql {
  const subjects: SubjectRows = {
    ...subjectsOf(source),
    levels: outer ? [source, outer] : [source],
  };
  return conditionSql(condition, new ExpressionTranslator(subjects, view, view === 'caller', true));
}

export function valueOn(source: RowSource | SubjectRows, expr: Expr, view: RecordView): Sql {
  const subjects = 'levels' in source ? source : subjectsOf(source);
  return valueSql(expr, new ExpressionTranslator(subjects, view, false));
}

export function rowOfSubject(subjects: SubjectRows, subject: RecordSubject): RowSource {
  if (typeof subject === 'string') return subjects[subject];
  return defined(subjects.levels[subject], 'an outer record');
}

export function resolveAccess(
  start: RowSource,
  access: FieldAccess,
): { path: Relationship[]; field: ValueField } {
  const path = relationshipsAlong(start.resource, access.path);
  const field = (path.at(-1)?.target ?? start.resource).fields.get(access.name);
  return { path, field: defined(field?.kind === 'relationship' ? undefined : field, access.name) };
}

/** Returns the view in which a field or an `exists` is read, inside an expression of that view. */
export function viewOf(access: FieldAccess | Quantifier, view: RecordView): RecordView {
  return access.allParents ? 'all_parents' : view;
}

class ExpressionTranslator implements SqlContext {
  readonly dialect: SqlDialect;
  readonly ask: PlanProbe;

  constructor(
    private readonly subjects: SubjectRows,
    private readonly view: RecordView,
    /** Whether to compute nothing for a hidden record, where an overflow would reveal it. */
    private readonly guardsHiddenRows: boolean,
    private readonly isFilter = false,
  ) {
    const { planner } = subjects.levels[0];
    this.dialect = planner.dialect.sql;
    this.ask = planner.ask;
  }

  field(access: FieldAccess): GuardedSql {
    const start = rowOfSubject(this.subjects, access.subject);
    const { path, field } = resolveAccess(start, access);
    const ofEveryRow = this.isFilter && start === start.planner.scanned;
    const view = viewOf(access, this.view);
    if (field.kind === 'attribute') return fieldValueAlong(start, path, field, view);
    const shieldOf = () => (this.guardsHiddenRows ? rowVisible(start, this.view) : SQL_TRUE);
    const computed = fieldValueAlong(start, path, field, view, ofEveryRow, shieldOf);
    return { value: masked(computed), guard: SQL_TRUE };
  }

  gatheredHas(list: FieldAccess, item: Expr): Sql | undefined {
    const start = rowOfSubject(this.subjects, list.subject);
    const { path, field } = resolveAccess(start, list);
    if (field.kind !== 'aggregate' && field.kind !== 'calculation') return undefined;
    const joined = joinToOne(start, path, viewOf(list, this.view));
    const { source } = joined;
    const view = viewWithin(field, viewOf(list, this.view));
    const within = new ExpressionTranslator(subjectsOf(source), view, false);
    let value: Sql | undefined;
    if (field.kind === 'calculation') {
      if (field.expr.kind === 'field') value = within.gatheredHas(field.expr, item);
    } else if (field.operator === 'list') value = listHasSql(source, field, view, item, within);
    const guard = allOf([
      this.guardsHiddenRows ? rowVisible(start, this.view) : SQL_TRUE,
      path.length > 0 ? rowExists(joined) : SQL_TRUE,
      fieldsVisible(source, [field], this.view),
    ]);
    return value && masked({ value, guard });
  }

  quantifier(quantifier: Quantifier): Sql {
    const { operator, subject, path, condition } = quantifier;
    const view = viewOf(quantifier, this.view);
    const start = rowOfSubject(this.subjects, subject);
    const relationships = relationshipsAlong(start.resource, path);
    const testOf = (target: RowSource): Sql => {
      const levels = [target, ...this.subjects.levels] as const;
      const inner = new ExpressionTranslator(
        { ...this.subjects, levels },
        view,
        this.guardsHiddenRows,
      );
      return condition === undefined ? SQL_TRUE : conditionSql(condition, inner);
    };
    // A caller's filter must run only on the records that they may see, so it stays correlated.
    const listed = this.guardsHiddenRows
      ? undefined
      : existsAsList(start, quantifier, relationships, view, testOf);
    if (listed) return listed;
    const related = relatedRows(start, relationships, view);
    const test = testOf(related.target);
    const where = allOf([related.where, operator === 'all' ? negated(test) : test]);
    const columns = [raw(operator === 'count' ? 'count(*)' : 1)];
    const found = subquery(related.target, { columns, where });
    if (operator === 'count') return found;
    return operator === 'all' ? sql`(not exists ${found})` : sql`(exists ${found})`;
  }
}
