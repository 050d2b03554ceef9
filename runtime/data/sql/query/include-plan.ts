import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { allOf, SQL_FALSE } from '../../../expression/sql/fragment.js';
import { isList, type Json } from '../../../values/json.js';
import type { BoundStatement } from '../statement.js';
import { SelectList, type ValueReader } from './select-list.js';
import { hopsOf, mayRepeat } from '../../hops.js';
import { joinChain } from './joins.js';
import { orderingsOf, withKeyTiebreak } from './ordering.js';
import { planRuntimePolicy, planRecords, type RecordsPlan } from './records-plan.js';
import { selectStatement } from './select.js';
import type { Include } from '../../resolve/selection.js';
import type { QueryPlanner, RecordView } from './row-source.js';

/** The variable that holds the link values of an include's parents. */
export const LINKS = 'parent links';

/**
 * Reads the related records of any number of parents. It has no statement if the caller sees none.
 */
export interface IncludePlan {
  readonly statement?: BoundStatement;
  readonly records: RecordsPlan;
  readonly link: ValueReader;
  /** Set where one parent's record may come in several rows. */
  readonly key?: ValueReader<string>;
}

export function planInclude(
  planner: QueryPlanner,
  { relationship, selection }: Include,
  { view, limit }: { readonly view: RecordView; readonly limit?: number },
): IncludePlan {
  const hops = hopsOf(relationship);
  const { type } = defined(hops[0], 'a hop').to;
  const { link, target, where } = joinChain(planner, hops, view, true);
  const columns = new SelectList(planner);
  const records = planRecords(columns, target, selection, view);
  const pairing = [columns.value(link, type)];
  for (const key of target.resource.primaryKey) {
    pairing.push(columns.value(target.column(key), key.type));
  }
  const plan: IncludePlan = {
    records: { ...records, runtimePolicy: planRuntimePolicy(columns, target, view) },
    link: columns.value(link, type),
    key: mayRepeat(hops)
      ? (row, bindings) => JSON.stringify(pairing.map((read) => read(row, bindings)))
      : undefined,
  };
  if (where === SQL_FALSE) return plan;
  const links = (bindings: Bindings): readonly Json[] => {
    const values = bindings.variables[LINKS];
    return isList(values) ? values : [];
  };
  const ofParents = planner.dialect.sql.among(link, type, links, planner.ask);
  const sort = relationship.many ? withKeyTiebreak(target.resource, relationship.sort) : [];
  const orderBy = orderingsOf(target, sort, view);
  const select = { columns: columns.list, where: allOf([ofParents, where]), orderBy, limit };
  return { ...plan, statement: selectStatement(target, select) };
}
