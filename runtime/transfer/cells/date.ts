import { CastFailure, castFailure } from '../../values/types/base.js';
import type { CellConventions, DateOrder } from './conventions.js';

export const AMBIGUOUS_DATE = castFailure(
  'is ambiguous: the day or the month may come first',
  'pass --date-order dmy or --date-order mdy',
);
const SHORT_YEAR = castFailure(
  'has a year of two digits, which leaves the century open',
  'pass --years-from with the first year that it may mean, such as --years-from 1950',
);
const SERIAL_NUMBER = castFailure(
  'is a number, not a date',
  'if it is a count of days or seconds, format the column as dates and save it again',
);
const NOT_DATE = castFailure('must be a date, such as 2026-03-01');
const HAS_TIME = castFailure('must be a date, with no time of day');
const NO_ZONE = castFailure(
  'has no time zone',
  'pass --timezone with the zone that it was written in, such as UTC or Europe/Berlin',
);

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const YEAR_FIRST = /^(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))$/;
const YEAR_LAST = /^(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)$/;
/** With dashes and a short year, the year may just as well come first. */
const YEAR_AT_EITHER_END = /^\d\d-\d\d-(?:[0-2]\d|3[01])$/;
const DAY_THEN_NAME =
  /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?:of )?([a-z]{3,})\.?,?[-/ ]?(\d{4}|\d\d)$/;
const NAME_THEN_DAY = /^([a-z]{3,})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d{4}|\d\d)$/;
const CLOCK = /^(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]))(?: ?([ap])\.?m\.?)?$/;
const DAY_AND_CLOCK =
  /^(.+?)(?:t|,? (?:at )?)(\d\d?:[\d:.,]+(?: ?[ap]\.?m\.?)?) ?(z|utc|gmt)? ?(?:([+-]\d\d?)(?::?(\d\d))?)?$/;
const STANDARD_DATE = /^\d{4}-\d\d-\d\d$/;
const STANDARD_DATETIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/;
const MAX_DATE_LENGTH = 80;

interface DatetimeParts {
  readonly day: string;
  readonly clock?: string;
  /** The UTC offset, such as `Z` or `+02:00`. */
  readonly offset?: string;
}

function tidy(text: string): string {
  return text.slice(0, MAX_DATE_LENGTH).normalize('NFKC').replace(/\s+/g, ' ').toLowerCase();
}

const twoDigits = (number: string | number): string => String(number).padStart(2, '0');

function partsOf(text: string): DatetimeParts {
  const whole = tidy(text).replace(WEEKDAY, '');
  const [, day = whole, clock, utc, hours, minutes = '00'] = DAY_AND_CLOCK.exec(whole) ?? [];
  const offset = hours && `${hours.slice(0, 1)}${twoDigits(hours.slice(1))}:${minutes}`;
  return { day, clock, offset: offset ?? (utc && 'Z') };
}

function printDay(
  { yearsFrom }: CellConventions,
  year = '',
  month: string | number = '',
  day = '',
): string | CastFailure {
  const rest = `-${twoDigits(month)}-${twoDigits(day)}`;
  if (year.length === 4) return year + rest;
  if (yearsFrom === undefined) return SHORT_YEAR;
  return String(yearsFrom + ((Number(year) - (yearsFrom % 100) + 100) % 100)) + rest;
}

function namedDay(
  conventions: CellConventions,
  year?: string,
  name = '',
  day?: string,
): string | CastFailure {
  const month = MONTHS.findIndex((each) => each.startsWith(name)) + 1;
  return month === 0 ? NOT_DATE : printDay(conventions, year, month, day);
}

function orderOf(first: number, second: number): DateOrder | undefined {
  if (first > 12 === second > 12 || Math.max(first, second) > 31) return undefined;
  return first > 12 ? 'dmy' : 'mdy';
}

function readDay(text: string, conventions: CellConventions): string | CastFailure {
  let parts = YEAR_FIRST.exec(text);
  if (parts) return printDay(conventions, parts[1], parts[2] ?? parts[4], parts[3] ?? parts[5]);
  if ((parts = DAY_THEN_NAME.exec(text)))
    return namedDay(conventions, parts[3], parts[2], parts[1]);
  if ((parts = NAME_THEN_DAY.exec(text)))
    return namedDay(conventions, parts[3], parts[1], parts[2]);
  if (!(parts = YEAR_LAST.exec(text)))
    return /^\d+(?:[.,]\d+)?$/.test(text) ? SERIAL_NUMBER : NOT_DATE;
  const [, first, second, year] = parts;
  const { dateOrder } = conventions;
  const day =
    dateOrder === 'mdy'
      ? printDay(conventions, year, first, second)
      : printDay(conventions, year, second, first);
  if (dateOrder !== undefined || day instanceof CastFailure) return day;
  // Even a date that fits only one order waits for its column's, since the next row may fit only the other.
  const [low = 0, high = 0] = [Number(first), Number(second)].sort((a, b) => a - b);
  const dependsOnOrder = low !== high && low <= 12 && high <= 31;
  return dependsOnOrder || YEAR_AT_EITHER_END.test(text) ? AMBIGUOUS_DATE : day;
}

/**
 * Converts `2:30 pm` to `14:30:00`. Text that is not a time is returned as it is, for the cast to
 * refuse.
 */
export function normalizeTime(text: string): string {
  const [, hours, minutes = '00', seconds = '00', fraction, half] = CLOCK.exec(tidy(text)) ?? [];
  if (hours === undefined || (half !== undefined && Number(hours) > 12)) return text;
  const hour = half === undefined ? hours : (Number(hours) % 12) + (half === 'p' ? 12 : 0);
  return `${twoDigits(hour)}:${minutes}:${seconds}${fraction === undefined ? '' : `.${fraction}`}`;
}

/** Converts the usual ways of writing a date to `YYYY-MM-DD`. */
export function normalizeDate(text: string, conventions: CellConventions): string | CastFailure {
  if (STANDARD_DATE.test(text)) return text;
  const { day, clock } = partsOf(text);
  // Spreadsheets and databases print a date with midnight after it.
  if (clock !== undefined && /[1-9]/.test(normalizeTime(clock))) return HAS_TIME;
  return readDay(day, conventions);
}

/** Converts the usual ways of writing a date and time to ISO 8601. */
export function normalizeDatetime(
  text: string,
  conventions: CellConventions,
): string | CastFailure {
  if (STANDARD_DATETIME.test(text)) return text;
  const { day, clock = '0:00', offset } = partsOf(text);
  const date = readDay(day, conventions);
  // The cast gives a better message for text that is not a datetime at all.
  if (date instanceof CastFailure) return date === NOT_DATE ? text : date;
  const local = `${date}T${normalizeTime(clock)}`;
  if (offset !== undefined) return local + offset;
  return conventions.zone?.toInstant(local) ?? NO_ZONE;
}

/** Returns the date order that this text proves its column to have, if it proves one. */
export function dateOrderIn(text: string): DateOrder | undefined {
  if (STANDARD_DATE.test(text)) return undefined;
  const { day } = partsOf(text);
  const parts = YEAR_AT_EITHER_END.test(day) ? null : YEAR_LAST.exec(day);
  return parts ? orderOf(Number(parts[1]), Number(parts[2])) : undefined;
}
