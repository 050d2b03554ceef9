/** A number's text without its currency or percent sign, and that sign. */
export interface NumberWithUnit {
  readonly number: string;
  readonly unit?: string;
}

const MAX_LENGTH = 100;
const SIGN = String.raw`[A-Z]{0,3}\p{Sc}|[A-Z]{3}|[kK]r\.?|zł|Kč|Fr\.|Ft|円|元`;
const BEFORE = new RegExp(String.raw`^([-−–+(]?)\s*(${SIGN})\s*([-−–(]?[\d.,].*)$`, 'u');
const AFTER = new RegExp(String.raw`^(.*[\d)])\s*(${SIGN}|[%％])([-)]?)$`, 'u');

let currencyCodes: ReadonlySet<string> | undefined;

/** Takes the unit off `$12.50`, `(12,50 €)`, `CHF 12` or `45%`. Other text is returned with no unit. */
export function splitUnit(text: string): NumberWithUnit {
  const parts = text.length > MAX_LENGTH ? null : (BEFORE.exec(text) ?? AFTER.exec(text));
  if (parts === null) return { number: text };
  const [, before = '', unit = '', after = ''] = parts;
  if (/^[A-Z]{3}$/.test(unit)) {
    // Three capitals may be any abbreviation, as in `12 PCS`.
    currencyCodes ??= new Set(Intl.supportedValuesOf('currency'));
    if (!currencyCodes.has(unit)) return { number: text };
  }
  return { number: before + after, unit: unit.normalize('NFKC') };
}
