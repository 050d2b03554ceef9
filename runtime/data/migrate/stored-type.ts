import type { BaseType, Type, ValueType } from '../../values/type.js';
import { DEFAULT_MAX_LENGTH } from '../../values/types/text.js';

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
