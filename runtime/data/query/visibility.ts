import { AshlarError } from '../../errors/ashlar-error.js';
import { holds } from '../../expression/evaluate.js';
import { allOf, sql, SQL_TRUE, type Sql } from '../../expression/sql/fragment.js';
import type { Expr } from '../../expression/tree.js';
import type { Field } from '../../model/resource.js';
import { certainly } from '../../policy/reduce.js';
import { scopesOf } from '../../policy/rules.js';
import { conditionOn } from './expressions.js';
import { naming } from './privacy.js';
import type { Source, View } from './source.js';
import { allowNoTenant, readTenant } from './tenant.js';

/**
 * Returns the condition under which the record exists in that view. Runtime policies are not in it:
 * see `needsRuntimeCheck`.
 */
export function rowVisible(source: Source, view: View): Sql {
  if (view === 'raw') return SQL_TRUE;
  return source.once(view, 'row', () => {
    const { rules, resource, planner } = source;
    const scopes = view === 'caller' ? rules.scopes : scopesOf(resource);
    // A scope sees every row. Otherwise one that follows a relationship could recurse for ever.
    const everyView = [ofTenant(source), conditionOn(source, scopes, 'raw')];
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
export function rowVisibleInPassing(source: Source, view: View): Sql {
  if (needsJudging(source, view)) {
    const message = `A runtime policy judges each ${source.resource.name}, so no filter, sort, count or aggregate can reach them.`;
    throw new AshlarError(naming({ code: 'invalid_query', message }, source.resource));
  }
  return rowVisible(source, view);
}

/** Says whether a runtime policy has to check each record that is fetched. */
export function needsJudging({ rules, planner }: Source, view: View): boolean {
  if (view !== 'caller' || planner.system || !rules.runtime) return false;
  const { possible } = rules;
  const certain = certainly(rules.allowed);
  return planner.ask((bindings) => holds(possible, bindings) && !holds(certain, bindings));
}

/** Returns the condition under which all those fields of the record are visible in that view. */
export function fieldsVisible(source: Source, fields: readonly Field[], view: View): Sql {
  if (view !== 'caller' || source.planner.system) return SQL_TRUE;
  const conditions = new Set<Expr>(fields.map((field) => source.rules.field(field)));
  return allOf(
    [...conditions].map((condition) =>
      source.once(condition, 'field', () => conditionOn(source, condition, 'unrestricted')),
    ),
  );
}

function ofTenant({ resource, planner, column }: Source): Sql {
  if (resource.tenancy === undefined || planner.spansTenants) return SQL_TRUE;
  if (planner.ask((bindings) => readTenant(resource, bindings) === null)) {
    allowNoTenant(resource, planner.system);
    return SQL_TRUE;
  }
  const { attribute } = resource.tenancy;
  const tenant = planner.dialect.sql.bind(attribute.type, (given) => readTenant(resource, given));
  return sql`${column(attribute)} = ${tenant}`;
}
