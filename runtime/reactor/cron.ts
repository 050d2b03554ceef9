import { CronExpressionParser } from 'cron-parser';

/** The first tick after that time. Five fields, or six with the seconds first. */
export function nextTick(schedule: string, after: number): number {
  const fields = schedule.trim().split(/\s+/).length;
  if (fields < 5 && !schedule.startsWith('@')) throw new Error('it needs five fields');
  // The seed makes a hashed field (`H`) mean the same on every worker.
  const options = { tz: 'UTC', currentDate: new Date(after), hashSeed: schedule };
  return CronExpressionParser.parse(schedule, options).next().getTime();
}
