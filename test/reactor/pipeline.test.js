import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openFolder } from '../support/apps.js';
import { ashlar, eventually, startAshlar } from '../support/cli.js';
import { PIPELINE, writeCustomers } from '../support/customers-csv.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { column } from '../support/outcomes.js';

const SAMPLE = { file: 'incoming/customers.csv' };
const AS_TERMINAL = { NODE_OPTIONS: '--import=data:text/javascript,process.stderr.isTTY=true' };

describeOnEachDatabase('the pipeline example', (database) => {
  it('cleans and loads the good rows, keeps the bad ones, and may be run again', async () => {
    const app = await openFolder(database, PIPELINE, { worker: false });
    const operator = app.as({ id: 1, roles: ['operator'] });
    const report = { customers: 3, subscribers: 2, rejected: 4 };
    assert.deepEqual((await operator.run('load_customers', SAMPLE)).result, report);

    const reasons = await column(operator.resource('rejection'), 'reason');
    const expected = [/in the future/, /csv:4\b.*email/, /csv:5\b.*joined_on/, /csv:7\b/];
    for (const reason of expected) assert.match(reasons.join('\n'), reason);

    assert.deepEqual((await operator.run('load_customers', SAMPLE)).result, report);
    const { records } = await operator.resource('customer').read();
    assert.deepEqual(
      records.map(({ email, name, spent }) => `${email} ${name} ${spent}`),
      [
        'one@example.com Customer One 120.50',
        'seven@example.com Customer Seven 64.00',
        'two@example.com Customer Two 35.00',
      ],
    );
  });
});

describe('the pipeline example on the command line', () => {
  it('shows its progress on a terminal, and after kill -9 goes on from its checkpoint', async () => {
    const [database] = databases;
    const [url, file] = [await database.create(), join(tempFolder(), 'customers.csv')];
    const report = writeCustomers(file, { rows: 12_000 });
    const input = ['--input', JSON.stringify({ file }), '--key', 'monday'];
    const args = ['run', 'load_customers', ...input, '--app', PIPELINE, '--database', url];
    const env = { ...AS_TERMINAL, ASHLAR_LEASE: '1s' };
    const shown = ({ stderr }) =>
      [...stderr.matchAll(/load: ([\d,]+)/g)].map(([, rows]) => Number(rows.replace(',', '')));

    const first = startAshlar(args, { env });
    await eventually(() => shown(first).some((rows) => rows >= 3000));
    first.child.kill('SIGKILL');
    assert.equal(await first.ended, null);
    await database.query(url, "update customer set note = 'loaded before the kill'");

    const second = await ashlar(args, { env });
    assert.equal(second.status, 0, second.stderr);
    assert.deepEqual(JSON.parse(second.stdout).result, report);
    assert.ok(shown(second)[0] >= shown(first).at(-1), 'it began again from the top');
    assert.ok(second.stderr.endsWith('\r\x1b[K'), 'the line of progress was left standing');
    const [{ untouched }] = await database.query(
      url,
      "select count(*) as untouched from customer where note = 'loaded before the kill'",
    );
    assert.ok(untouched >= 2988, 'rows were loaded twice');
  });
});
