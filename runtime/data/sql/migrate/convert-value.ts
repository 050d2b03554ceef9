import { castTo } from '../../../values/cast.js';
import { isList, isObject, own, type Json, type Values } from '../../../values/json.js';
import { compareNumerals, parseNumeral, printNumeral } from '../../../values/numeral.js';
import { isNumeric } from '../../../values/traits.js';
import { countBytes } from '../../../values/types/binary.js';
import { countCodePoints } from '../../../values/types/text.js';
import { isTextual, toType, type StoredType } from './stored-type.js';

// A number that reads back as the same text. `007`, `+7` and `7e0` do not.
const PLAIN_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
const MIDNIGHT = 'T00:00:00.000Z';

/** Gives the same value in another type, or undefined if any of it would be lost or changed. */
export function convertValue(value: Json, to: StoredType): Json | undefined {
  if (value === null || to.base === 'json') return value;
  if (to.items) return toArray(value, to.items);
  if (to.fields) return toObject(value, to.fields);
  if (isTextual(to)) return toText(value, to);
  if (typeof value === 'object') return undefined;
  if (isNumeric(toType(to))) return toNumber(value, to);
  return toOther(String(value), to);
}

function toArray(value: Json, items: StoredType): Json | undefined {
  if (!isList(value)) return undefined;
  const converted = value.map((item) => convertValue(item, items));
  return converted.every((item) => item !== undefined) ? converted : undefined;
}

function toObject(value: Json, fields: Readonly<Record<string, StoredType>>): Json | undefined {
  if (!isObject(value)) return undefined;
  const dropsValue = Object.entries(value).some(
    ([name, item]) => item !== null && !own(fields, name),
  );
  if (dropsValue) return undefined;
  const converted: Values = {};
  for (const [name, type] of Object.entries(fields)) {
    const item = convertValue(own(value, name) ?? null, type);
    if (item === undefined) return undefined;
    converted[name] = item;
  }
  return converted;
}

function toText(value: Json, to: StoredType): Json | undefined {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const fits =
    countCodePoints(text) <= (to.length ?? Infinity) && castTo(toType(to), text) === text;
  return fits ? text : undefined;
}

function toNumber(value: string | number | boolean, to: StoredType): Json | undefined {
  if (typeof value === 'string' && !PLAIN_NUMBER.test(value)) return undefined;
  const numeral = parseNumeral(String(typeof value === 'boolean' ? Number(value) : value));
  if (numeral === undefined) return undefined;
  if (to.base === 'decimal') {
    const { precision = 0, scale = 0 } = to;
    const fits = numeral.fraction.length <= scale && numeral.whole.length <= precision - scale;
    return fits ? printNumeral(numeral, scale) : undefined;
  }
  const text = printNumeral(numeral);
  const cast =
    to.base === 'float' ? Number(text) : (castTo(toType(to), text) as string | number | undefined);
  const back = parseNumeral(String(cast));
  return back && compareNumerals(numeral, back) === 0 ? cast : undefined;
}

/** Converts to a boolean, uuid, date, time or datetime. */
function toOther(text: string, to: StoredType): Json | undefined {
  if (to.base === 'boolean' && (text === '0' || text === '1')) return text === '1';
  const given = to.base === 'date' && text.endsWith(MIDNIGHT) ? text.slice(0, 10) : text;
  const cast = castTo(toType(to), given) as string | boolean | undefined;
  const spellings = [given, given + MIDNIGHT, given.replace('Z', '.000Z')];
  if (to.base === 'binary' && countBytes(text) > (to.length ?? Infinity)) return undefined;
  return spellings.includes(String(cast)) ? cast : undefined;
}
