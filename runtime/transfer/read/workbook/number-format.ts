import { splitUnit } from '../../cells/unit.js';

/** Prints a cell's number as text that says what its format means. `isNumber` is false for a date or a time. */
export interface NumberFormat {
  readonly isNumber: boolean;
  print(value: number): string;
}

const DAY_MS = 86_400_000;
/** A spreadsheet keeps this many digits. Further ones are noise of its binary arithmetic. */
const DIGITS = 15;
const FIRST_DAY = { 1900: Date.UTC(1899, 11, 30), 1904: Date.UTC(1904, 0, 1) };
const LAST_DAY = 2_958_465;

const range = (first: number, last: number) =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** The formats that a workbook names by number alone, as far as they change what a number means. */
const BUILT_IN = new Map<number, string>([
  ...[9, 10].map((id) => [id, '0%'] as const),
  ...[...range(14, 17), 22, ...range(27, 31), 36, ...range(50, 58)].map(
    (id) => [id, 'ymd'] as const,
  ),
  ...[...range(18, 21), ...range(32, 35), ...range(45, 47)].map((id) => [id, 'hms'] as const),
]);

export function numberFormatOf(
  id: number,
  custom: string | undefined,
  epoch: 1900 | 1904,
): NumberFormat {
  const [code = ''] = (custom ?? BUILT_IN.get(id) ?? '').slice(0, 300).split(';');
  const placeholders = code
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|e[+-]/gi, '')
    .toLowerCase();
  const hasClock = /[hs]/.test(placeholders);
  if (/[yd]/.test(placeholders) || (placeholders.includes('m') && !hasClock)) {
    return { isNumber: false, print: (value) => printDate(value, epoch) };
  }
  if (hasClock) {
    const isElapsed = placeholders.includes('[') || id === 46;
    return {
      isNumber: false,
      print: (value) => (value < 1 || isElapsed ? printClock(value) : printDate(value, epoch)),
    };
  }
  if (placeholders.includes('%'))
    return { isNumber: true, print: (value) => `${printNumber(value * 100)}%` };
  // A postcode is often a number that is shown with leading zeros.
  if (/^00+$/.test(code)) {
    return {
      isNumber: true,
      print: (value) =>
        printNumber(value).replace(/^\d+$/, (digits) => digits.padStart(code.length, '0')),
    };
  }
  const currency =
    /\[\$([^\]-]+)/.exec(code)?.[1] ?? /\p{Sc}/u.exec(code.replace(/\[[^\]]*\]|_./g, ''))?.[0];
  const unit = currency !== undefined && splitUnit(`1 ${currency}`).unit ? ` ${currency}` : '';
  return { isNumber: true, print: (value) => printNumber(value) + unit };
}

function printNumber(value: number): string {
  if (Math.abs(value) >= 10 ** DIGITS) return value.toExponential();
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(DIGITS)));
}

function printDate(value: number, epoch: 1900 | 1904): string {
  if (!(value >= 0 && value <= LAST_DAY)) return printNumber(value);
  // The days of 1900 count a 29 February that did not exist.
  if (epoch === 1900 && Math.floor(value) === 60) return '1900-02-29';
  const days = epoch === 1900 && value < 60 ? value + 1 : value;
  const text = new Date(FIRST_DAY[epoch] + Math.round(days * DAY_MS)).toISOString();
  return text.replace('T', ' ').replace(/( 00:00:00)?\.000Z|Z/, '');
}

function printClock(days: number): string {
  const milliseconds = Math.round(days * DAY_MS);
  if (!(days >= 0 && days <= LAST_DAY)) return printNumber(days);
  const hours = String(Math.floor(milliseconds / 3_600_000)).padStart(2, '0');
  return hours + new Date(milliseconds).toISOString().slice(13, -1).replace('.000', '');
}
