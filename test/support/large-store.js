import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { STORE, tempFolder, writeFiles } from './folders.js';

const INDEXES = {
  'catalog/track.yaml': '[[genre_id, -milliseconds, id]]',
  'sales/invoice.yaml': '[[-invoice_date, id]]',
};

/** The store, with an index for the order of each of the two lists. */
export function indexedStore() {
  const folder = tempFolder();
  cpSync(STORE, folder, { recursive: true });
  for (const [file, indexes] of Object.entries(INDEXES)) {
    const text = readFileSync(join(folder, file), 'utf8');
    writeFiles(folder, { [file]: text.replace('relationships:', `indexes: ${indexes}\n$&`) });
  }
  return folder;
}

// Each table's columns. Those with a step get it added for each copy, so a copy refers to itself.
const STEP = 10_000;
const COPIED = {
  track: ['id', 'name composer milliseconds bytes unit_price album_id media_type_id genre_id'],
  customer: [
    'id',
    'first_name last_name email phone fax address city state country postal_code company support_rep_id',
  ],
  invoice: [
    'id customer_id',
    'invoice_date billing_address billing_city billing_state billing_country billing_postal_code total',
  ],
  invoice_line: ['id invoice_id track_id', 'unit_price quantity'],
};

/** Multiplies tracks, customers and their sales. Genres and agents stay, so each has that much more. */
export async function multiply(database, url, times) {
  const copies = Array.from({ length: times - 1 }, (_, n) => `select ${n + 1} as n`);
  for (const [table, columns] of Object.entries(COPIED)) {
    const [keys, others] = columns.map((names) => names.split(' '));
    const values = [
      ...keys.map((key) => `${key} + n * ${STEP}`),
      ...others.map((name) => (name === 'email' ? 'concat(n, email)' : name)),
    ];
    await database.query(
      url,
      `insert into ${table} (${[...keys, ...others]})
       select ${values} from (${copies.join(' union all ')}) copies cross join ${table} order by 1`,
    );
  }
}
