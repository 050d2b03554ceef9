import assert from 'node:assert/strict';
import { nextTick } from '#runtime/reactor/cron.js';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { manifestsOf } from '../support/reactors.js';

/** The next ticks after noon on Wednesday, 1 January 2025, as months and days. */
function daysOf(schedule, count) {
  let time = Date.UTC(2025, 0, 1, 12);
  return Array.from({ length: count }, () =>
    new Date((time = nextTick(schedule, time))).toISOString().slice(5, 10),
  ).join(' ');
}

describe('a schedule', () => {
  it('takes @midnight, and ranges that pass the end of the week or year', () => {
    assert.equal(nextTick('@midnight', Date.UTC(2025, 0, 1, 12)), Date.UTC(2025, 0, 2));
    const cases = {
      '0 0 * * FRI-SUN': '01-03 01-04 01-05 01-10',
      '0 0 0 * * 5-0': '01-03 01-04 01-05 01-10',
      '0 0 * * thu,sat-mon': '01-02 01-04 01-05 01-06 01-09',
      '0 0 * * FRI-TUE/2': '01-03 01-05 01-07 01-10',
      '0 0 * * SUN-MON': '01-05 01-06 01-12',
      '0 0 1 DEC-FEB *': '02-01 12-01 01-01',
    };
    for (const [schedule, days] of Object.entries(cases))
      assert.equal(daysOf(schedule, days.split(' ').length), days, schedule);
    for (const schedule of ['0 0 * * 9-1', '0 0 * 3-0 *', '0 0 * * FRI-SUN/0', '0 0 * * FRI-FUN'])
      assert.throws(() => nextTick(schedule, 0), Error, schedule);
  });

  it('gets a warning if it has six fields with a ?', async () => {
    const schedules = {
      aws: '0 12 * * ? *',
      five: '0 12 ? * FRI-SUN',
      six: '0 0 12 * * *',
      night: '@midnight',
    };
    const reactors = Object.entries(schedules).map(([name, schedule]) => [
      name,
      `schedule: '${schedule}'\nsteps: { a: { collect: 1 } }`,
    ]);
    const folder = tempFolder({ 'reactors.yaml': manifestsOf(Object.fromEntries(reactors)) });
    const { status, stdout, stderr } = await ashlar(['check', '--app', folder]);
    assert.equal(status, 0, stderr);
    assert.equal((stdout + stderr).match(/the first is seconds/g).length, 1);
    assert.match(stdout + stderr, /reactors\.yaml:3:/);
  });
});
