import { own } from '../../../values/json.js';
import type { BaseType, Type, ValueType } from '../../../values/type.js';
import { DEFAULT_MAX_LENGTH, countCodePoints } from '../../../values/types/text.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';

/** The part of a type that decides which values a column can hold, and in what form. */
export interface StoredType {
  readonly base: BaseType;
  /** The longest text, in code points. */
  readonly length?: number;
  readonly precision?: number;
  readonly scale?: number;
  readonly values?: readonly string[];
  readonly casing?: 'lower' | 'upper';
  readonly items?: StoredType;
  readonly fields?: Readonly<Record<string, StoredType>>;
}

export function toStoredType(type: ValueType): StoredType {
  const { base, precision, scale, values, casing, items, fields } = type;
  return {
    base,
    // An enum has room for any value, so that adding one alters no column.
    length: base === 'enum' ? DEFAULT_MAX_LENGTH : type.maxLength,
    precision,
    scale,
    values: values?.toSorted(),
    casing,
    items: items && toStoredType(items),
    fields:
      fields && Object.fromEntries([...fields].map(([name, field]) => [name, toStoredType(field)])),
  };
}

/** Gives a type for casts and codecs, neither of which looks inside arrays and objects here. */
export function toType({ base, precision, scale, values, casing }: StoredType): Type {
  return { base, precision, scale, values, casing };
}

export function sameType(a: StoredType, b: StoredType): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

export function isTextual({ base }: StoredType): boolean {
  return base === 'string' || base === 'text' || base === 'enum';
}

export function describeStoredType(type: StoredType): string {
  const { base, length, precision, scale, values, casing, items, fields } = type;
  if (values) return `enum(${values.join(', ')})`;
  if (items) return `array of ${describeStoredType(items)}`;
  if (fields) {
    const parts = Object.entries(fields).map(
      ([name, field]) => `${name}: ${describeStoredType(field)}`,
    );
    return `object(${parts.join(', ')})`;
  }
  const options = [length, precision, scale, casing].filter((option) => option !== undefined);
  return options.length === 0 ? base : `${base}(${options.join(', ')})`;
}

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
  if (to.base === 'binary') return (from.length ?? Infinity) <= (to.length ?? Infinity);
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
