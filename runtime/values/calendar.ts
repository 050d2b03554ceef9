import { LocalTime } from './local-time.js';

// Time is counted here in milliseconds since the year 1 began. That day was a Monday and no value
// lies before it, so hours, days and weeks are all found by plain division, in SQL as in memory.

export const TIME_UNITS = ['hour', 'day', 'week', 'month', 'quarter', 'year'] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** The units that have no fixed length. */
export type CalendarUnit = Exclude<TimeUnit, 'hour' | 'day' | 'week'>;

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;
export const WEEK_MS = 7 * DAY_MS;

/** The count at which 1970 began. */
export const UNIX_EPOCH_MS = 62_135_596_800_000;

/** The count at which the year 10000 begins, which is the first that no datetime holds. */
export const END_OF_TIME_MS = 315_537_897_600_000;

const MONTHS_IN = { month: 1, quarter: 3, year: 12 };

/** Counts the milliseconds up to a datetime, or up to the midnight at which a date begins. */
export function toMilliseconds(instant: string): number {
  return Date.parse(instant) + UNIX_EPOCH_MS;
}

/** Gives the datetime of a count, or null if it is outside the years 1 to 9999. */
export function fromMilliseconds(count: number): string | null {
  return count >= 0 && count < END_OF_TIME_MS
    ? new Date(count - UNIX_EPOCH_MS).toISOString()
    : null;
}

/** Gives the datetime at which the month, quarter or year of a datetime begins in UTC. */
export function startOf(unit: CalendarUnit, instant: string): string {
  const month = Number(instant.slice(5, 7));
  const first = month - ((month - 1) % MONTHS_IN[unit]);
  return `${instant.slice(0, 5)}${String(first).padStart(2, '0')}-01T00:00:00.000Z`;
}

/** The offsets of a time zone from UTC, looked up by a count of milliseconds. */
export interface OffsetTable {
  readonly zone: string;
  /** Whether it is looked up by an instant, or by what the zone's clock shows. */
  readonly by: 'instant' | 'clock';
  /** The counts from which each offset but the first holds. */
  readonly bounds: readonly number[];
  readonly offsets: readonly number[];
}

const tables = new Map<string, OffsetTable>();

/**
 * Returns the offsets of a zone. A time that the clock skips or shows twice has the offset from
 * before the change, so that a day begins at its first moment.
 */
export function offsetTable(zone: string, by: OffsetTable['by']): OffsetTable {
  let table = tables.get(`${by} ${zone}`);
  if (table === undefined) {
    const { changes, offsets } = LocalTime.of(zone);
    const lead = (index: number) =>
      by === 'clock' ? Math.max(...offsets.slice(index, index + 2)) : 0;
    const bounds = changes.map((change, index) => (change + lead(index)) * 1000 + UNIX_EPOCH_MS);
    table = { zone, by, bounds, offsets: offsets.map((offset) => offset * 1000) };
    tables.set(`${by} ${zone}`, table);
  }
  return table;
}

export function offsetAt({ bounds, offsets }: OffsetTable, count: number): number {
  return offsets[bounds.findLastIndex((bound) => bound <= count) + 1] ?? 0;
}

const zoneNames = new Map<string, string>();

/** Gives the one name of a zone such as `europe/berlin`, or undefined if there is no such zone. */
export function canonicalZone(name: string): string | undefined {
  // Newer versions of Node also take an offset such as +01:00, which is refused on all alike.
  if (!/^[a-z][\w/+-]{0,63}$/i.test(name)) return undefined;
  const key = name.toLowerCase();
  try {
    if (!zoneNames.has(key))
      zoneNames.set(
        key,
        new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone,
      );
  } catch {
    return undefined;
  }
  return zoneNames.get(key);
}
