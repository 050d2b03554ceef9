import { KEYS } from '../../data/query/matching.js';
import { isLocal } from '../../data/query/probe-plan.js';
import { planFor } from '../../data/query/query-scope.js';
import { planRead } from '../../data/query/read-plan.js';
import { keyOnly } from '../../data/query/resolve-selection.js';
import type { Selection } from '../../data/query/selection.js';
import type { Planner } from '../../data/query/source.js';
import { and, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { byLookup } from '../../policy/arrival.js';
import { isAboutActor, reduce } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import { own, type Values } from '../../values/json.js';
import { bindingsOfStored } from '../access/compute.js';
import { Refusal } from '../access/refusal.js';
import { keyOf } from '../key.js';
import type { Found } from '../requests.js';
import { withVariables, type Scope } from '../scope.js';
import { Assembly } from './assemble.js';
import { budgetOf, fetchRows } from './fetch.js';

export { resolveResult } from './options.js';

/** The conditions under which the caller sees the record, and each of its selected attributes. */
interface Glance {
  readonly visible: Expr;
  readonly fields: readonly { readonly name: string; readonly shown: Expr }[];
}

/**
 * Returns a written record as the caller may see it. If they may not read it, that is its key
 * alone.
 */
export function present(
  scope: Scope,
  selection: Selection,
  stored: Values,
): Found | Promise<Found> {
  const shape = `glance ${scope.plans.idOf(selection)}`;
  const glance = planFor(scope, shape, scope.bindings, (planner) => planGlance(planner, selection));
  if (glance === undefined) return readBack(scope, selection, stored);
  const isMet = (condition: Expr) =>
    condition === TRUE || holds(condition, bindingsOfStored(scope, stored));
  if (!isMet(glance.visible)) return keyAlone(scope, selection, stored);
  const record: Values = {};
  for (const { name, shown } of glance.fields) {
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
function planGlance({ ask, system }: Planner, selection: Selection): Glance | undefined {
  const { resource, fields, includes } = selection;
  if (includes.length > 0 || fields.some((field) => field.kind !== 'attribute')) return undefined;
  const rules = rulesFor(byLookup(resource));
  const forActor = (condition: Expr): Expr =>
    system
      ? TRUE
      : reduce(condition, (atom) =>
          isAboutActor(atom) ? ask((bindings) => holds(atom, bindings)) : undefined,
        );
  const glance = {
    visible: forActor(and([rules.scopes, rules.actionFilter, rules.allowed])),
    fields: fields.map((field) => ({ name: field.name, shown: forActor(rules.field(field)) })),
  };
  const conditions = [glance.visible, ...glance.fields.map(({ shown }) => shown)];
  return conditions.every((condition) => isLocal(resource, condition)) ? glance : undefined;
}

async function readBack(scope: Scope, selection: Selection, stored: Values): Promise<Found> {
  const { resource } = selection;
  const bindings = withVariables(scope.bindings, { [KEYS]: [keyOf(resource, stored)] });
  const shape = `written ${scope.plans.idOf(selection)}`;
  const { statement, records: plan } = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      arrival: byLookup(resource),
      view: 'caller',
      selection,
      matching: { by: resource.primaryKey },
      anyRow: planner.system,
    }),
  );
  const rows = await fetchRows(scope, statement, bindings);
  try {
    const [record] = await new Assembly(scope, bindings).records(plan, rows);
    if (record !== undefined) return { record, selection };
  } catch (error) {
    // A runtime policy refuses the read, not the write.
    if (!(error instanceof Refusal)) throw error;
  }
  return keyAlone(scope, selection, stored);
}

function keyAlone({ plans, bindings }: Scope, { resource }: Selection, stored: Values): Found {
  const selection = plans.for(`key ${plans.idOf(resource)}`, bindings, () => keyOnly(resource));
  const parts = resource.primaryKey.map(({ name }) => [name, own(stored, name) ?? null] as const);
  return { record: Object.fromEntries(parts), selection };
}
