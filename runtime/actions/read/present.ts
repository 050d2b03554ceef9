import { keyOnly, type Selection } from '../../data/resolve/selection.js';
import { isLocal } from '../../data/sql/query/expression-plan.js';
import { KEYS } from '../../data/sql/query/key-match.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import { planRead } from '../../data/sql/query/read-plan.js';
import type { QueryPlanner } from '../../data/sql/query/row-source.js';
import { and, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { dependsOnlyOnActor, reduceCondition } from '../../policy/reduce.js';
import { own, type Values } from '../../values/json.js';
import { bindingsForRecord } from '../access/evaluate.js';
import { PolicyRefusal } from '../access/refusal.js';
import { keyOf } from '../key.js';
import type { RecordResult } from '../requests.js';
import { withVariables, type Scope } from '../scope.js';
import { budgetOf, fetchRows } from './fetch.js';
import { RecordLoader } from './record-loader.js';

export { resolveResult } from './options.js';

/** The conditions under which the caller sees the record, and each of its selected attributes. */
interface InMemoryResultPlan {
  readonly visible: Expr;
  readonly fields: readonly { readonly name: string; readonly shown: Expr }[];
}

/**
 * Returns a written record as the caller may see it. If they may not read it, that is its key
 * alone.
 */
export function presentWritten(
  scope: Scope,
  selection: Selection,
  stored: Values,
): RecordResult | Promise<RecordResult> {
  const shape = `glance ${scope.plans.idOf(selection)}`;
  const plan = planFor(scope, shape, scope.bindings, (planner) =>
    planInMemoryResult(planner, selection),
  );
  if (plan === undefined) return readBack(scope, selection, stored);
  const isMet = (condition: Expr) =>
    condition === TRUE || holds(condition, bindingsForRecord(scope, stored));
  if (!isMet(plan.visible)) return keyOnlyResult(scope, selection, stored);
  const record: Values = {};
  for (const { name, shown } of plan.fields) {
    if (isMet(shown)) record[name] = own(stored, name) ?? null;
  }
  const budget = budgetOf(scope);
  budget?.count(Object.values(record));
  // Outside a transaction the write is already stored, and an error would suggest that it is not.
  if (scope.db.inTransaction) budget?.check();
  return { record, selection };
}

/**
 * Plans a result that is built from the stored attributes. Returns undefined if the record has to
 * be read back.
 */
function planInMemoryResult(
  { ask, system }: QueryPlanner,
  selection: Selection,
): InMemoryResultPlan | undefined {
  const { resource, fields, includes } = selection;
  if (includes.length > 0 || fields.some((field) => field.kind !== 'attribute')) return undefined;
  const rules = accessRulesFor(accessByLookup(resource));
  const forActor = (condition: Expr): Expr =>
    system
      ? TRUE
      : reduceCondition(condition, (atom) =>
          dependsOnlyOnActor(atom) ? ask((bindings) => holds(atom, bindings)) : undefined,
        );
  const plan = {
    visible: forActor(and([rules.scopes, rules.actionFilter, rules.allowed])),
    fields: fields.map((field) => ({
      name: field.name,
      shown: forActor(rules.fieldVisibleIf(field)),
    })),
  };
  const conditions = [plan.visible, ...plan.fields.map(({ shown }) => shown)];
  return conditions.every((condition) => isLocal(resource, condition)) ? plan : undefined;
}

/** Reads a written record from its source, by the key in `stored`. */
export async function readBack(
  scope: Scope,
  selection: Selection,
  stored: Values,
): Promise<RecordResult> {
  const { resource } = selection;
  const bindings = withVariables(scope.bindings, { [KEYS]: [keyOf(resource, stored)] });
  const shape = `written ${scope.plans.idOf(selection)}`;
  const { statement, records: plan } = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      accessPath: accessByLookup(resource),
      view: 'caller',
      selection,
      keyMatch: { by: resource.primaryKey },
      skipVisibility: planner.system,
    }),
  );
  const rows = await fetchRows(scope, statement, bindings);
  try {
    const [record] = await new RecordLoader(scope, bindings).load(plan, rows);
    if (record !== undefined) return { record, selection };
  } catch (error) {
    // A runtime policy refuses the read, not the write.
    if (!(error instanceof PolicyRefusal)) throw error;
  }
  return keyOnlyResult(scope, selection, stored);
}

function keyOnlyResult(
  { plans, bindings }: Scope,
  { resource }: Selection,
  stored: Values,
): RecordResult {
  const selection = plans.for(`key ${plans.idOf(resource)}`, bindings, () => keyOnly(resource));
  const parts = resource.primaryKey.map(({ name }) => [name, own(stored, name) ?? null] as const);
  return { record: Object.fromEntries(parts), selection };
}
