import { layerOf } from '../../data/layer.js';
import { KEYS } from '../../data/query.js';
import { TRUSTED } from '../../data/resolve/privacy.js';
import { resolveSelection, type Selection } from '../../data/resolve/selection.js';
import { viewWithin, visibilityOf, type RecordVisibility } from '../../data/visibility.js';
import { withVariables } from '../../expression/bindings.js';
import type { CodeCalculation, Resource } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { budgetOf } from '../scope.js';
import { callCode } from '../user-code.js';
import { RecordLoader } from './record-loader.js';

/**
 * Runs a calculation's code once for all the records. It gets records of its own, so that what it
 * needs never shows in the result.
 */
export async function loadCodeCalculation(
  loader: RecordLoader,
  visibility: RecordVisibility,
  field: CodeCalculation,
  records: readonly Values[],
  known?: readonly Values[],
): Promise<void> {
  if (records.length === 0) return;
  const { resource } = visibility;
  const identify = (record: Values) => JSON.stringify(keyOf(resource, record));
  const wanted = new Set(records.map(identify));
  const fetched = await readNeededFields(loader, visibility, field, records, known);
  const given = fetched.filter((record) => wanted.has(identify(record)));
  const keys = given.map(identify);

  const { code } = field;
  const results: unknown = await callCode(loader.scope, code, given, resource);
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
  { resource, accessPath, view, system }: RecordVisibility,
  field: CodeCalculation,
  records: readonly Values[],
  known: readonly Values[] | undefined,
): Promise<Values[]> {
  const bindings = withVariables(outer, { [KEYS]: records.map((each) => keyOf(resource, each)) });
  const query = {
    visibility: visibilityOf(accessPath, viewWithin(field, view), system),
    selection: scope.plans.get(selectNeeds, { resource, field }, bindings),
    keyMatch: { by: resource.primaryKey },
    skipVisibility: true,
  };
  const fetched = await layerOf(scope, resource).reader.read(
    query,
    bindings,
    budgetOf(scope),
    known,
  );
  return new RecordLoader(scope, outer).load(fetched);
}

function selectNeeds({
  resource,
  field,
}: {
  resource: Resource;
  field: CodeCalculation;
}): Selection {
  return resolveSelection(TRUSTED, resource, {
    // The default fields might include this calculation itself.
    select: resource.attributes.map(({ name }) => name),
    load: field.needs,
    include: [],
    always: [],
  });
}

function castResult({ code, name, type }: CodeCalculation, result: unknown): Json {
  const cast = type.cast(result ?? null);
  if (cast.ok) return cast.value;
  throw new TypeError(`${code.reference} gave a ${name} that ${cast.problems[0]?.message}.`);
}
