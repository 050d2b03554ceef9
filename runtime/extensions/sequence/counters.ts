import { hash } from 'node:crypto';
import type { Json, Model, Values } from '../api.js';
import {
  accessByLookup,
  atomically,
  CURSOR,
  findStored,
  IntegrityViolation,
  KEYS,
  keyOrderOf,
  layerOf,
  resolveFilter,
  storedIdOf,
  storeRows,
  TRUSTED,
  visibilityOf,
  withVariables,
  type Attribute,
  type ExtensionRuntime,
  type PendingRow,
  type Resource,
  type Scope,
} from '../internal-api.js';

/** A numbered attribute. It has one series of numbers for each combination of the values of `per`. */
export interface Sequence {
  readonly resource: Resource;
  readonly attribute: Attribute;
  readonly per: readonly Attribute[];
  readonly counters: Resource;
}

/** The number that a row has been given during its write, and the counter that it came from. */
interface Assignment {
  readonly counter: string;
  readonly number: number;
}

const BATCH_SIZE = 500;

const assignments = new WeakMap<Values, Map<Attribute, Assignment>>();

/**
 * Gives a number to each row that has none in its series. The counters stay locked until the commit,
 * and a rollback turns them back, so there are no gaps. A row that brings its own number, as an
 * imported one may, raises the counter to it. Called again, it renumbers the rows whose series has changed.
 */
export async function assignNumbers(
  scope: Scope,
  sequence: Sequence,
  rows: readonly PendingRow[],
): Promise<void> {
  const { attribute, per, counters } = sequence;
  const open = rows.flatMap(({ old, values }) => {
    // A change or a managed parent has yet to say which series it is in.
    if (per.some(({ name, type }) => type.required && values[name] === null)) return [];
    const [counter, value] = [counterIdOf(sequence, values), values[attribute.name] ?? null];
    const earlier = assignments.get(values)?.get(attribute);
    const stored = old && {
      counter: counterIdOf(sequence, old),
      number: old[attribute.name] ?? null,
    };
    const current = earlier ?? stored;
    const isOwn = value !== null && value !== current?.number;
    if (!isOwn && value !== null && counter === current?.counter) return [];
    return [{ values, counter, earlier, own: isOwn ? Number(value) : undefined }];
  });
  if (open.length === 0) return;

  const series = new Map(open.map(({ counter, values }) => [counter, values]));
  const locked = await lockCounters(
    scope,
    sequence,
    series,
    open.flatMap(({ earlier }) => earlier?.counter ?? []),
  );
  const last = new Map(locked);
  for (const { earlier } of open.toReversed()) {
    if (earlier && last.get(earlier.counter) === earlier.number)
      last.set(earlier.counter, earlier.number - 1);
  }
  for (const { counter, own = 0 } of open) last.set(counter, Math.max(last.get(counter) ?? 0, own));
  for (const { values, counter, own } of open) {
    const number = own ?? (last.get(counter) ?? 0) + 1;
    if (own === undefined) last.set(counter, number);
    values[attribute.name] = number;
    assignments.set(
      values,
      (assignments.get(values) ?? new Map<Attribute, Assignment>()).set(attribute, {
        counter,
        number,
      }),
    );
  }
  const { writer } = layerOf(scope, counters);
  const changed = counters.attributes.filter(({ primaryKey }) => !primaryKey);
  for (const [id, number] of last)
    if (number !== locked.get(id)) await writer.update(counters, changed, [{ id, last: number }]);
}

/** Identifies a series in terms that no rename changes. */
function counterIdOf({ resource, attribute, per }: Sequence, values: Readonly<Values>): string {
  return idOf([
    storedIdOf(resource),
    storedIdOf(attribute),
    ...per.map(({ name }) => values[name] ?? null),
  ]);
}

function idOf(parts: readonly Json[]): string {
  return hash('sha256', JSON.stringify(parts), 'hex');
}

/** Locks the counters, and returns their last numbers. `series` has a record of each one that may not exist yet. */
async function lockCounters(
  scope: Scope,
  sequence: Sequence,
  series: ReadonlyMap<string, Values>,
  others: readonly string[],
): Promise<Map<string, number>> {
  const { counters } = sequence;
  const keys = [...new Set([...series.keys(), ...others])].sort().map((id) => [id]);
  async function lock(): Promise<Map<string, number>> {
    const found = await findStored(scope, {
      resource: counters,
      by: counters.primaryKey,
      keys,
      view: 'raw',
      lock: true,
    });
    return new Map(
      found.flatMap(({ id, last }) =>
        typeof id === 'string' ? [[id, Number(last)] as const] : [],
      ),
    );
  }
  const known = await lock();
  const missing = [...series].filter(([id]) => !known.has(id)).sort(([a], [b]) => (a < b ? -1 : 1));
  for (const [id, values] of missing)
    await createCounter(scope, counters, id, await highestNumber(scope, sequence, values));
  return missing.length === 0 ? known : lock();
}

/** Creates a counter, unless another transaction has just done so. */
async function createCounter(
  scope: Scope,
  counters: Resource,
  id: string,
  last: number,
): Promise<void> {
  try {
    await atomically(scope, counters, (inner) =>
      layerOf(inner, counters).writer.insert(counters, [{ id, last }]),
    );
  } catch (thrown) {
    if (!(thrown instanceof IntegrityViolation)) throw thrown;
  }
}

/** Reads the highest number in a record's series, from which a new counter goes on. */
async function highestNumber(
  scope: Scope,
  { resource, attribute, per }: Sequence,
  values: Values,
): Promise<number> {
  const by = per.filter(({ name }) => values[name] !== null);
  const nulls = per
    .filter((each) => !by.includes(each))
    .map(({ name }) => ` and self.${name} == null`);
  const query = {
    ...matching(scope, resource, `self.${attribute.name} != null${nulls.join('')}`),
    keyMatch: by.length > 0 ? { by } : undefined,
    sort: [{ path: [], field: attribute, descending: true }, ...keyOrderOf(resource)],
    limit: 1,
  };
  const bindings = withVariables(scope.bindings, {
    [KEYS]: [by.map(({ name }) => values[name] ?? null)],
  });
  const {
    plan,
    rows: [row],
  } = await layerOf(scope, resource).reader.read(query, bindings);
  return row ? Math.max(0, Number(plan.decode(row, bindings)[attribute.name])) : 0;
}

function matching({ model, plans, bindings }: Scope, resource: Resource, text: string) {
  const filter = plans.get(filterOf, { model, resource, text }, bindings);
  return { visibility: visibilityOf(accessByLookup(resource), 'raw', true), filter };
}

function filterOf({ model, resource, text }: { model: Model; resource: Resource; text: string }) {
  return resolveFilter(model, TRUSTED, resource, text);
}

/**
 * Numbers the records that were stored before the sequence was declared, in the order of their keys.
 * A row among the counters notes that this is done, so that later starts cost one read.
 */
export async function numberOldRecords(
  runtime: ExtensionRuntime,
  sequence: Sequence,
): Promise<void> {
  const { resource, attribute, counters } = sequence;
  const done = idOf(['numbered', storedIdOf(resource), storedIdOf(attribute)]);
  let after: Json[] | undefined;

  async function numberBatch(scope: Scope): Promise<boolean> {
    const marks = await findStored(scope, {
      resource: counters,
      by: counters.primaryKey,
      keys: [[done]],
      view: 'raw',
    });
    if (marks.length > 0 || scope.model.resources.get(resource.name) !== resource) return false;
    const query = {
      ...matching(scope, resource, `self.${attribute.name} == null`),
      sort: keyOrderOf(resource),
      seek: after && 'after',
      limit: BATCH_SIZE,
    } as const;
    const bindings = withVariables(scope.bindings, { [CURSOR]: after });
    const { plan, rows } = await layerOf(scope, resource).reader.read(query, bindings);
    const keys = rows
      .map((row) => plan.decode(row, bindings))
      .map((record) => resource.primaryKey.map(({ name }) => record[name] ?? null));
    await atomically(scope, resource, async (inner) => {
      // Another process may be numbering them too, so they are read again under a lock.
      const stored = await findStored(inner, {
        resource,
        by: resource.primaryKey,
        keys,
        view: 'raw',
        lock: true,
      });
      const changes = stored
        .filter((old) => old[attribute.name] === null)
        .map((old) => ({ old, values: { ...old }, changed: () => [attribute] }));
      await assignNumbers(inner, sequence, changes);
      await storeRows(inner, { resource, action: { name: 'sequence', type: 'update' } }, changes);
    });
    after = keys.at(-1);
    if (keys.length < BATCH_SIZE) await createCounter(scope, counters, done, 0);
    return keys.length === BATCH_SIZE;
  }

  while (await runtime.withScope({ actor: null, system: true }, numberBatch));
}
