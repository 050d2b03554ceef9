import { AshlarError } from '../../../errors/ashlar-error.js';
import { holds } from '../../../expression/evaluate.js';
import { allOf, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Expr } from '../../../expression/tree.js';
import type { Field } from '../../../model/resource.js';
import { certainly } from '../../../policy/reduce.js';
import { scopesOf } from '../../../policy/access-rules.js';
import { conditionOn } from './expressions.js';
import { withholdIfPrivate } from '../../resolve/privacy.js';
import type { RowSource, RecordView } from './row-source.js';
import { assertTenantOptional, readTenant } from '../../tenant.js';

/**
 * Returns the condition under which the record exists in that view. Runtime policies are not in it:
 * see `needsRuntimeCheck`.
 */
export function rowVisible(source: RowSource, view: RecordView): Sql {
  if (view === 'raw') return SQL_TRUE;
  return source.memoize(view, 'row', () => {
    const { rules, resource, planner } = source;
    const scopes = view === 'caller' ? rules.scopes : scopesOf(resource);
    // A scope sees every row. Otherwise one that follows a relationship could recurse for ever.
    const everyView = [tenantCondition(source), conditionOn(source, scopes, 'raw')];
    if (view !== 'caller') return allOf(everyView);
    return allOf([
      ...everyView,
      conditionOn(source, rules.actionFilter, 'unrestricted'),
      planner.system ? SQL_TRUE : conditionOn(source, rules.filter, 'unrestricted'),
    ]);
  });
}

/**
 * Like `rowVisible`, for a record that the statement only joins through, and so cannot hand to a
 * runtime policy.
 */
export function joinedRowVisible(source: RowSource, view: RecordView): Sql {
  if (needsRuntimeCheck(source, view)) {
    const message = `A runtime policy judges each ${source.resource.name}, so no filter, sort, count or aggregate can reach them.`;
    throw new AshlarError(withholdIfPrivate({ code: 'invalid_query', message }, source.resource));
  }
  return rowVisible(source, view);
}

/** Says whether a runtime policy has to check each record that is fetched. */
export function needsRuntimeCheck({ rules, planner }: RowSource, view: RecordView): boolean {
  if (view !== 'caller' || planner.system || !rules.hasRuntimePolicy) return false;
  const { possible } = rules;
  const certain = certainly(rules.allowed);
  return planner.ask((bindings) => holds(possible, bindings) && !holds(certain, bindings));
}

/** Returns the condition under which all those fields of the record are visible in that view. */
export function fieldsVisible(source: RowSource, fields: readonly Field[], view: RecordView): Sql {
  if (view !== 'caller' || source.planner.system) return SQL_TRUE;
  const conditions = new Set<Expr>(fields.map((field) => source.rules.fieldVisibleIf(field)));
  return allOf(
    [...conditions].map((condition) =>
      source.memoize(condition, 'field', () => conditionOn(source, condition, 'unrestricted')),
    ),
  );
}

function tenantCondition({ resource, planner, column }: RowSource): Sql {
  if (resource.tenancy === undefined || planner.spansTenants) return SQL_TRUE;
  if (planner.ask((bindings) => readTenant(resource, bindings) === null)) {
    assertTenantOptional(resource, planner.system);
    return SQL_TRUE;
  }
  const { attribute } = resource.tenancy;
  const tenant = planner.dialect.sql.bind(attribute.type, (given) => readTenant(resource, given));
  return sql`${column(attribute)} = ${tenant}`;
}
