import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from './folders.js';

export const PIPELINE = join(PROJECT, 'test/examples/pipeline');

const NOTE = 'Prefers to be called in the morning, and takes parcels at the side door. '.repeat(2);

/**
 * Writes input for the pipeline example, of about 210 bytes a row, and gives the report that it must
 * end with. One row in 500 has a cell that does not cast, and one in 500 breaks a rule.
 */
export function writeCustomers(path, { rows = Infinity, bytes = Infinity }) {
  const report = { customers: 0, subscribers: 0, rejected: 0 };
  writeFileSync(path, 'email,name,joined_on,spent,newsletter,note\n');
  for (let row = 0, size = 0; row < rows && size < bytes;) {
    let text = '';
    for (const end = Math.min(rows, row + 5000); row < end; row++) {
      const joined = { 100: '2024-02-30', 300: '2999-01-01' }[row % 500];
      const email = `C${String(row).padStart(8, '0')}@Example.com`;
      const cells = [email, `Customer  ${row}`, joined ?? '2024-01-15', `${row % 900}.50`];
      text += `${cells},${row % 3 === 0},"${NOTE}"\n`;
      report[joined ? 'rejected' : 'customers']++;
      if (!joined && row % 3 === 0) report.subscribers++;
    }
    appendFileSync(path, text);
    size += text.length;
  }
  return report;
}
