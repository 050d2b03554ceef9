import { KEYS } from '../../data/sql/query/key-match.js';
import { TRUSTED } from '../../data/resolve/privacy.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import { planRead } from '../../data/sql/query/read-plan.js';
import type { RecordsPlan } from '../../data/sql/query/records-plan.js';
import { resolveSelection } from '../../data/resolve/selection.js';
import { viewWithin } from '../../data/sql/query/fields.js';
import type { CodeCalculation } from '../../model/resource.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import type { Json, Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { withVariables } from '../scope.js';
import { callCode } from '../user-code.js';
import { RecordLoader } from './record-loader.js';
import { budgetOf, fetchRows } from './fetch.js';

/**
 * Runs a calculation's code once for all the records. It gets records of its own, so that what it
 * needs never shows in the result.
 */
export async function loadCodeCalculation(
  loader: RecordLoader,
  plan: RecordsPlan,
  field: CodeCalculation,
  records: readonly Values[],
): Promise<void> {
  if (records.length === 0) return;
  const { resource } = plan.accessPath;
  const identify = (record: Values) => JSON.stringify(keyOf(resource, record));
  const wanted = new Set(records.map(identify));
  const fetched = await readNeededFields(loader, plan, field, records);
  const given = fetched.filter((record) => wanted.has(identify(record)));
  const keys = given.map(identify);

  const { code } = field;
  const results: unknown = await callCode(loader.scope, code, given);
  if (!Array.isArray(results) || results.length !== keys.length) {
    throw new TypeError(`${code.reference} must give one value for each record.`);
  }
  const values = new Map(keys.map((key, index) => [key, castResult(field, results[index])]));
  const budget = budgetOf(loader.scope);
  budget?.count([...values.values()]);
  budget?.check();
  for (const record of records) record[field.name] = values.get(identify(record)) ?? null;
}

async function readNeededFields(
  { scope, bindings: outer }: RecordLoader,
  { accessPath, view: outerView }: RecordsPlan,
  field: CodeCalculation,
  records: readonly Values[],
): Promise<Values[]> {
  const { resource } = accessPath;
  const { plans } = scope;
  const view = viewWithin(field, outerView);
  const bindings = withVariables(outer, { [KEYS]: records.map((each) => keyOf(resource, each)) });
  const shape = `needs ${view} ${plans.idOf(field)} ${plans.idOf(accessRulesFor(accessPath))}`;
  const { statement, records: plan } = planFor(scope, shape, bindings, (planner) => {
    const wanted = { select: [], load: field.needs, include: [], always: [] };
    const selection = resolveSelection(TRUSTED, resource, wanted);
    const keyMatch = { by: resource.primaryKey };
    return planRead(planner, { accessPath, view, selection, keyMatch, skipVisibility: true });
  });
  const rows = await fetchRows(scope, statement, bindings);
  return new RecordLoader(scope, outer).load(plan, rows);
}

function castResult({ code, name, type }: CodeCalculation, result: unknown): Json {
  const cast = type.cast(result ?? null);
  if (cast.ok) return cast.value;
  throw new TypeError(`${code.reference} gave a ${name} that ${cast.problems[0]?.message}.`);
}
