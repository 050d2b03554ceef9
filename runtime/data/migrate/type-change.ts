import { own } from '../../values/json.js';
import { countCodePoints } from '../../values/types/text.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';
import { isTextual, sameType, type StoredType } from './stored-type.js';

export interface TypeChange {
  /** Some values of the old type have no equal in the new one, so the rows must be checked. */
  readonly narrows: boolean;
  /** The values are stored in another form, so each must be written anew. */
  readonly rewrites: boolean;
}

/** Says what changing a column's type takes, or gives undefined if the types are the same. */
export function typeChange(
  from: StoredType,
  to: StoredType,
  schema: SchemaDialect,
): TypeChange | undefined {
  if (sameType(from, to)) return undefined;
  const narrows = !holdsAll(from, to);
  const inPlace =
    sameForm(from, to) ||
    (isWhole(from) && isWhole(to)) ||
    ((from.items ?? from.fields) !== undefined && to.base === 'json') ||
    (from.base === 'decimal' && to.base === 'decimal' && schema.rescalesDecimals && !narrows);
  return { narrows, rewrites: !inPlace };
}

function isWhole({ base }: StoredType): boolean {
  return base === 'integer' || base === 'bigint';
}

/** Whether a value that both types hold is the same JSON in both. */
function sameForm(from: StoredType, to: StoredType): boolean {
  if (isTextual(from) && isTextual(to)) return true;
  if (from.base !== to.base || from.scale !== to.scale) return false;
  if (from.items && to.items) return sameForm(from.items, to.items);
  const sameNames = Object.keys(from.fields ?? {}).join() === Object.keys(to.fields ?? {}).join();
  return sameNames && everyField(from, to, sameForm);
}

function holdsAll(from: StoredType, to: StoredType): boolean {
  if (to.base === 'json') return true;
  if (isTextual(from) && isTextual(to)) return holdsAllText(from, to);
  if (from.base !== to.base) return from.base === 'integer' && to.base === 'bigint';
  if (from.items && to.items) return holdsAll(from.items, to.items);
  const whole = ({ precision = 0, scale = 0 }: StoredType): number => precision - scale;
  return (
    (to.scale ?? 0) >= (from.scale ?? 0) &&
    whole(to) >= whole(from) &&
    everyField(from, to, holdsAll)
  );
}

function holdsAllText(
  from: StoredType,
  { values, casing, length = Infinity }: StoredType,
): boolean {
  if (values) return from.values?.every((value) => values.includes(value)) ?? false;
  if (casing !== undefined && casing !== from.casing) return false;
  const lengths = from.values?.map(countCodePoints) ?? [from.length ?? Infinity];
  return lengths.every((longest) => longest <= length);
}

function everyField(
  from: StoredType,
  to: StoredType,
  test: (from: StoredType, to: StoredType) => boolean,
): boolean {
  return Object.entries(from.fields ?? {}).every(([name, field]) => {
    const counterpart = own(to.fields ?? {}, name);
    return counterpart !== undefined && test(field, counterpart);
  });
}
