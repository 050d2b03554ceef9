import { layerOf } from '../../data/layer.js';
import { KEYS } from '../../data/query.js';
import { keyOnly, type Selection } from '../../data/resolve/selection.js';
import { isInTransaction } from '../../data/transactions.js';
import { visibilityOf } from '../../data/visibility.js';
import { withVariables } from '../../expression/bindings.js';
import { and, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { PlanProbe } from '../../data/plan-cache.js';
import type { Expr } from '../../expression/tree.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { isLocal } from '../../policy/local.js';
import { dependsOnlyOnActor, reduceCondition } from '../../policy/reduce.js';
import { own, type Values } from '../../values/json.js';
import { bindingsForRecord } from '../access/evaluate.js';
import { PolicyRefusal } from '../access/refusal.js';
import { keyOf } from '../key.js';
import type { RecordResult } from '../requests.js';
import { budgetOf, type Scope } from '../scope.js';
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
  const plan = scope.plans.get(
    planInMemoryResult,
    { selection, system: scope.system },
    scope.bindings,
  );
  if (plan === undefined) return readBack(scope, selection, stored, [stored]);
  const isMet = (condition: Expr) =>
    condition === TRUE || holds(condition, bindingsForRecord(scope, stored));
  if (!isMet(plan.visible)) return keyOnlyResult(scope, selection, stored);
  const record: Values = {};
  for (const { name, shown } of plan.fields) {
    if (isMet(shown)) record[name] = own(stored, name) ?? null;
  }
  selection.resource.present?.(record, scope.model);
  const budget = budgetOf(scope);
  budget?.count(Object.values(record));
  // Outside a transaction the write is already stored, and an error would suggest that it is not.
  if (isInTransaction(scope)) budget?.check();
  return { record, selection };
}

/**
 * Plans a result that is built from the stored attributes. Returns undefined if the record has to
 * be read back.
 */
function planInMemoryResult(
  { selection, system }: { selection: Selection; system: boolean },
  ask: PlanProbe,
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
  known?: readonly Values[],
): Promise<RecordResult> {
  const { resource } = selection;
  const bindings = withVariables(scope.bindings, { [KEYS]: [keyOf(resource, stored)] });
  const query = {
    visibility: visibilityOf(accessByLookup(resource), 'caller', scope.system),
    selection,
    keyMatch: { by: resource.primaryKey },
    skipVisibility: scope.system,
  };
  const fetched = await layerOf(scope, resource).reader.read(
    query,
    bindings,
    budgetOf(scope),
    known,
  );
  try {
    const [record] = await new RecordLoader(scope, bindings).load(fetched);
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
  const selection = plans.get(keyOnly, resource, bindings);
  const parts = resource.primaryKey.map(({ name }) => [name, own(stored, name) ?? null] as const);
  return { record: Object.fromEntries(parts), selection };
}
