import type { Bindings } from '../../expression/bindings.js';
import { toNumberValue, type NumberValue } from '../../expression/numbers.js';
import { compareValues } from '../../values/compare.js';
import { decimal, type Decimal } from '../../values/decimal.js';
import type { Json, Values } from '../../values/json.js';
import type { GroupsQuery, Measure } from '../query.js';
import type { FetchedRow } from '../reader.js';
import { compareBy, fieldReader } from './plans.js';

type Grouper = (rows: readonly FetchedRow[], bindings: Bindings) => Values[];

/** Plans the grouping of rows in memory, with the results that a database gives. */
export function planGroups({ visibility, groupBy, measures, limit }: GroupsQuery): Grouper {
  const keyReaders = groupBy.map(({ field }) => fieldReader(visibility, field));
  const valueReaders = measures.map(({ of }) =>
    of ? fieldReader(visibility, of.field) : () => true,
  );
  return (rows, bindings) => {
    const groups = new Map<string, { key: Json[]; rows: FetchedRow[] }>();
    if (groupBy.length === 0) groups.set('[]', { key: [], rows: [] });
    for (const row of rows) {
      const key = keyReaders.map((read) => read(row, bindings));
      const text = JSON.stringify(key);
      const group = groups.get(text) ?? { key, rows: [] };
      groups.set(text, group);
      group.rows.push(row);
    }
    return [...groups.values()]
      .sort((left, right) => compareBy(groupBy, left.key, right.key))
      .slice(0, limit)
      .map((group) => {
        const result: Values = {};
        groupBy.forEach(({ name }, index) => (result[name] = group.key[index] ?? null));
        measures.forEach((measure, index) => {
          const values = group.rows.map((row) => valueReaders[index]?.(row, bindings) ?? null);
          result[measure.name] = compute(
            measure,
            values.filter((value) => value !== null),
          );
        });
        return result;
      });
  };
}

function compute({ operator, of }: Measure, values: readonly Json[]): Json {
  if (operator === 'count' || of === undefined) return values.length;
  const { type } = of.field;
  if (operator === 'min' || operator === 'max') {
    return (
      values
        .toSorted((left, right) => compareValues(type, left, right))
        .at(operator === 'min' ? 0 : -1) ?? null
    );
  }
  const sum = values.reduce(
    (total: Decimal, value) => total.plus(value as NumberValue),
    decimal(0),
  );
  if (operator === 'sum') return toNumberValue(sum, type, 0);
  return values.length === 0 ? null : sum.toNumber() / values.length;
}
