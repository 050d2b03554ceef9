import { CronExpressionParser, type CronExpression } from 'cron-parser';

const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const RANGE = /(?<=^|,)(\w+)-(\w+)(?:\/([1-9]\d*))?(?=,|$)/g;

/** How far clocks go back, in the zones where they do. */
const CLOCK_CHANGES_MS = [3_600_000, 1_800_000, 7_200_000];

/** Returns the first tick after that time. A schedule has five fields, or six with the seconds first. */
export function nextTick(schedule: string, after: number, timezone = 'UTC'): number {
  const ticks = parse(schedule, after, timezone);
  for (;;) {
    const tick = ticks.next().getTime();
    if (firstOccurrence(ticks, tick, timezone) === tick) return tick;
  }
}

/** Returns the last tick that is after `since` and no later than `now`, if there is one. */
export function lastTickBetween(
  schedule: string,
  since: number,
  now: number,
  timezone = 'UTC',
): number | undefined {
  const first = nextTick(schedule, since, timezone);
  if (first > now) return undefined;
  const ticks = parse(schedule, now - (now % 1000) + 1000, timezone);
  let last = Math.max(first, firstOccurrence(ticks, ticks.prev().getTime(), timezone));
  // Going backwards, the parser passes over a tick whose time of day was left out.
  for (let next; (next = nextTick(schedule, last, timezone)) <= now;) last = next;
  return last;
}

function parse(schedule: string, time: number, tz: string): CronExpression {
  // The seed makes a hashed field (`H`) mean the same on every worker.
  return CronExpressionParser.parse(normalizeCron(schedule), {
    tz,
    currentDate: new Date(time),
    hashSeed: schedule,
  });
}

/**
 * When clocks go back a time of day comes twice, and only the first is a tick. The parser knows that
 * only if it starts before the first. A schedule for every hour goes on through the hour that repeats.
 */
function firstOccurrence({ fields }: CronExpression, tick: number, timeZone: string): number {
  if (timeZone === 'UTC' || fields.hour.values.length === 24) return tick;
  const clock = new Intl.DateTimeFormat('en', { timeZone, timeStyle: 'medium' });
  return (
    tick -
    (CLOCK_CHANGES_MS.find((change) => clock.format(tick - change) === clock.format(tick)) ?? 0)
  );
}

/**
 * Whether the schedule may be written for AWS, whose six fields contain a `?` and end in the year.
 */
export function mayEndInYear(schedule: string): boolean {
  return fieldsOf(schedule).length === 6 && schedule.includes('?');
}

function fieldsOf(schedule: string): string[] {
  return schedule.trim().split(/\s+/);
}

/** Rewrites the forms that other crons accept and the parser does not. */
function normalizeCron(schedule: string): string {
  if (schedule.startsWith('@')) return schedule === '@midnight' ? '@daily' : schedule;
  const fields = fieldsOf(schedule);
  if (fields.length < 5) throw new Error('it needs five fields');
  const [month = '', weekday = ''] = fields.splice(-2);
  return [
    ...fields,
    expandWrappingRanges(month, MONTHS, 1),
    expandWrappingRanges(weekday, WEEKDAYS, 0),
  ].join(' ');
}

/** Lists the values of each range that passes the end of the week or year, such as `FRI-SUN`. */
function expandWrappingRanges(field: string, names: readonly string[], first: number): string {
  const { length } = names;
  const valueOf = (text: string) => {
    const named = names.indexOf(text.toLowerCase());
    return named === -1 ? Number(text) : named + first;
  };
  return field.replace(RANGE, (range, from: string, to: string, step: string = '1') => {
    const [start, end] = [valueOf(from), valueOf(to)];
    if (!(start > end && start <= length && end >= first)) return range;
    const values: number[] = [];
    for (let value = start; value <= end + length; value += Number(step))
      values.push(((value - first) % length) + first);
    return values.join(',');
  });
}
