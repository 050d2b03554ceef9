import { type BaseDefinition, plainType, CastFailure, castFailure } from './base.js';

const NOT_DATE = castFailure('must be a date, such as 2026-03-01');
const NO_SUCH_DAY = castFailure('must be a day that exists, in the years 1 to 9999');
const NOT_TIME = castFailure('must be a time of day in whole seconds, such as 14:30:00');
const NOT_DATETIME = castFailure('must be a date and time, such as 2026-03-01T14:30:00Z');
const NO_ZONE = castFailure('must have a time and a zone, such as 2026-03-01T14:30:00Z');

const DATE = /^\d{4}-\d\d-\d\d$/;
const TIME = /^((?:[01]\d|2[0-3]):[0-5]\d)(?:(:[0-5]\d)(?:\.0+)?)?$/;
const DATETIME =
  /^(\d{4}-\d\d-\d\d)[T ]((?:[01]\d|2[0-3]):[0-5]\d)(?:(:[0-5]\d)(?:\.(\d+))?)?(?:(Z)|([+-](?:[01]\d|2[0-3]))(?::?([0-5]\d))?)?$/i;
const MIDNIGHT = 'T00:00:00.000Z';
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/**
 * Whether the YYYY-MM-DD that starts the text is a real day. `Date` would take 30 February for a
 * day in March.
 */
function dayExists(text: string): boolean {
  const year = Number(text.slice(0, 4));
  const month = Number(text.slice(5, 7));
  const day = Number(text.slice(8, 10));
  const leap = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return year >= 1 && day >= 1 && day <= (DAYS_IN_MONTH[month - 1] ?? 0) + Number(leap);
}

function printInstant(instant: Date): string | CastFailure {
  const year = instant.getUTCFullYear();
  return year >= 1 && year <= 9999 ? instant.toISOString() : NO_SUCH_DAY;
}

function toDate(input: unknown): string | CastFailure {
  if (input instanceof Date) {
    const instant = printInstant(input);
    if (instant instanceof CastFailure) return instant;
    // Only midnight UTC is taken as a date. Any other instant is on different days in different
    // places.
    return instant.endsWith(MIDNIGHT) ? instant.slice(0, 10) : NOT_DATE;
  }
  if (typeof input !== 'string' || !DATE.test(input)) return NOT_DATE;
  return dayExists(input) ? input : NO_SUCH_DAY;
}

function toTime(input: unknown): string | CastFailure {
  const parts = typeof input === 'string' ? TIME.exec(input) : null;
  return parts === null ? NOT_TIME : `${parts[1]}${parts[2] ?? ':00'}`;
}

function toDatetime(input: unknown): string | CastFailure {
  if (input instanceof Date) return printInstant(input);
  if (typeof input !== 'string') return NOT_DATETIME;
  const parts = DATETIME.exec(input);
  if (parts === null) return DATE.test(input) ? NO_ZONE : NOT_DATETIME;
  const [, day, clock, seconds = ':00', fraction = '', utc, hours, minutes = '00'] = parts;
  if (!dayExists(input)) return NO_SUCH_DAY;
  if (utc === undefined && hours === undefined) return NO_ZONE;
  if (utc === 'Z' && fraction.length === 3 && input[10] === 'T') return input;
  const local = `${day}T${clock}${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`;
  return utc === undefined ? printInstant(new Date(`${local}${hours}:${minutes}`)) : `${local}Z`;
}

export const dateType = plainType(toDate);
export const timeType = plainType(toTime);
export const datetimeType: BaseDefinition = {
  ...plainType(toDatetime),
  // In a comparison, though never as input, a bare date means midnight UTC.
  convert: (input) =>
    toDatetime(typeof input === 'string' && DATE.test(input) ? input + MIDNIGHT : input),
};
