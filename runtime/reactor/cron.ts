import { CronExpressionParser } from 'cron-parser';

const WEEKDAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const RANGE = /(?<=^|,)(\w+)-(\w+)(?:\/([1-9]\d*))?(?=,|$)/g;

/**
 * Returns the first tick after that time. A schedule has five fields, or six with the seconds
 * first.
 */
export function nextTick(schedule: string, after: number): number {
  // The seed makes a hashed field (`H`) mean the same on every worker.
  const options = { tz: 'UTC', currentDate: new Date(after), hashSeed: schedule };
  return CronExpressionParser.parse(normalizeCron(schedule), options).next().getTime();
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
