import { AshlarError } from '../../errors/ashlar-error.js';
import { describeWanted } from '../../expression/evaluation/convert.js';
import { placesOf } from '../../expression/numbers.js';
import type { LayerContext } from '../../model/data-layer.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import { isObject, own, type Values } from '../../values/json.js';
import { withholdIfPrivate } from '../resolve/privacy.js';

/** Calls one of a layer's functions, under the time limit. */
export type LayerCaller = <T>(work: (context: LayerContext) => Promise<T>) => Promise<T>;

/**
 * Casts what a layer gave to a record with every attribute. An attribute that it left out comes
 * from `known`, or else is null. Constraints do not apply, as they do not to a database's rows.
 */
export function castLayerRecord(
  resource: Resource,
  given: unknown,
  known: Readonly<Values> = {},
): Values {
  const misfit = (problem: string, field?: string) => {
    const message = `The source ${resource.source} gave a ${resource.name} ${problem}.`;
    return new AshlarError(
      withholdIfPrivate({ code: 'unavailable', message }, resource, ...(field ? [field] : [])),
    );
  };
  if (!isObject(given)) throw misfit('that is not an object');
  const record: Values = {};
  for (const { name, type, primaryKey } of resource.attributes) {
    // An instance of a class may have its values in getters, but `constructor` is no value.
    const raw = name in Object.prototype ? own(given, name) : given[name];
    const value = raw === undefined ? (own(known, name) ?? null) : castTo(type, raw);
    const isTooFine =
      typeof value === 'string' && type.scale !== undefined && placesOf(value) > type.scale;
    if (value === undefined || isTooFine)
      throw misfit(`whose ${name} is not ${describeWanted(type)}`, name);
    if (value === null && primaryKey) throw misfit(`with no ${name}`, name);
    record[name] = value;
  }
  return record;
}

/** Returns the text by which those values of a record are looked up. */
export function textOfValues(attributes: readonly Attribute[], record: Readonly<Values>): string {
  return JSON.stringify(attributes.map(({ name }) => record[name] ?? null));
}
