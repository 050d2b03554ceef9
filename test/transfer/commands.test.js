import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ashlar, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

const MANIFEST = `
kind: resource
name: sale
attributes:
  id: { type: integer, primary_key: true }
  buyer: string
  amount: decimal
  at: datetime
actions: [read]
policies:
  - authorize_if: buyer == actor.id
`;

describe('ashlar import and export', () => {
  let cwd;
  const run = (line, input) => ashlar(line.split(' '), { cwd, input });
  beforeEach(() => {
    cwd = tempFolder({
      'manifests/sale.yaml': MANIFEST,
      'data/sales.csv': 'id,amount\n1,5\n2,lots\n',
    });
  });

  it('read standard input as the flags say, and print as an actor', async () => {
    const file = 'ID;Buyer;Amount;At;Memo\n1;\xc8\xe2\xe0\xed;1.234;03/04/2026 10:00;x\n2;Bo;;;\n';
    const flags = '--encoding windows-1251 --decimal comma --date-order dmy --timezone Asia/Tokyo';
    const imported = await run(
      `import sale - ${flags} --ignore-unknown`,
      Buffer.from(file, 'latin1'),
    );
    assert.equal(imported.stdout, 'sale: imported 2 rows\n', imported.stderr);
    const { stdout } = await run('export sale --actor {"id":"Иван"}');
    assert.equal(stdout, 'id,buyer,amount,at\n1,Иван,1234.00,2026-04-03T01:00:00.000Z\n');
  });

  it('fail with the place of a bad row, or skip it if told to', async () => {
    const failed = await run('import data');
    assert.deepEqual([failed.status, failed.stdout], [1, '']);
    assert.match(
      failed.stderr,
      /sales\.csv:3: amount must be a number \(column "amount", value "lots"\)/,
    );

    const skipped = await run('import data --skip-invalid --rejects bad');
    assert.deepEqual([skipped.status, skipped.stdout], [0, 'sale: imported 1 row, skipped 1\n']);
    const rejects = readFileSync(join(cwd, 'bad/sales.csv'), 'utf8');
    assert.equal(rejects, '_error,id,amount\nline 3: amount must be a number,2,lots\n');
  });

  it('refuse a wrong call, and to write the rejects over the input', async () => {
    assert.equal((await run('import sale')).status, 2);
    const { stderr } = await run('import sale data/sales.csv --rejects ./data/../data/sales.csv');
    assert.match(stderr, /would overwrite/);
    assert.match(readFileSync(join(cwd, 'data/sales.csv'), 'utf8'), /^id,amount/);
  });

  it('show progress on a terminal, and stop quietly when the reader has seen enough', async () => {
    const input = `id\n${Array.from({ length: 3000 }, (_, id) => id).join('\n')}`;
    const env = { NODE_OPTIONS: '--import=data:text/javascript,process.stderr.isTTY=true' };
    const { stderr } = await ashlar(['import', 'sale', '-'], { cwd, input, env });
    assert.match(stderr, /\d+%, 1,024 rows of stdin/);

    const command = startAshlar(['export', 'sale', '--format', 'jsonl'], { cwd });
    command.child.stdout.destroy();
    assert.deepEqual([await command.ended, command.stderr], [0, '']);
  });
});
