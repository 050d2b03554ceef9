import { salesPolicy, seesContact } from './actors.js';
import { CUSTOMER, INVOICE, LINE, TRACK } from './columns.js';
import { driverFor } from './drivers.js';

/** The practical limit: prepared statements, rows as arrays, and JSON from templates. */
export function driverMode(database) {
  const { run, insert, among, money, instant, bindInstant } = driverFor(database);
  const REP = 'left join employee rep on rep.id = customer.support_rep_id';
  const TRACKS = `select ${TRACK} from track`;
  const TRACK_BY_ID = `${TRACKS} where id = ?`;
  const INVOICES = `select ${INVOICE} from invoice join customer on customer.id = invoice.customer_id ${REP}`;
  const CUSTOMERS = `select ${CUSTOMER} from customer ${REP}`;
  const LINES = `select ${LINE} from invoice_line`;

  // Positions in a row follow the column lists above.
  // eslint-disable-next-line no-control-regex
  const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;
  const text = (value) =>
    value === null ? 'null' : NEEDS_ESCAPE.test(value) ? JSON.stringify(value) : `"${value}"`;
  const toOne = (type, id) =>
    id === null ? '{"data":null}' : `{"data":{"type":"${type}","id":"${id}"}}`;
  const track = (
    r,
  ) => `{"type":"tracks","id":"${r[0]}","attributes":{"name":${text(r[1])},"composer":${text(r[2])},\
"milliseconds":${r[3]},"bytes":${r[4]},"unit_price":"${money(r[5])}","album_id":${r[6]},"media_type_id":${r[7]},"genre_id":${r[8]}},\
"relationships":{"album":${toOne('albums', r[6])},"media_type":${toOne('media_types', r[7])},"genre":${toOne('genres', r[8])}}}`;
  const invoice = (
    r,
    lines,
    seesAddress,
  ) => `{"type":"invoices","id":"${r[0]}","attributes":{"invoice_date":"${instant(r[1])}",\
${seesAddress ? `"billing_address":${text(r[2])},` : ''}"billing_city":${text(r[3])},"billing_state":${text(r[4])},"billing_country":${text(r[5])},\
"billing_postal_code":${text(r[6])},"total":"${money(r[7])}","customer_id":${r[8]}},\
"relationships":{"customer":${toOne('customers', r[8])},"lines":{"data":[${lines}]}}}`;
  const line = (
    r,
  ) => `{"type":"invoice_lines","id":"${r[0]}","attributes":{"unit_price":"${money(r[1])}","quantity":${r[2]},\
"invoice_id":${r[3]},"track_id":${r[4]}},"relationships":{"invoice":${toOne('invoices', r[3])},"track":${toOne('tracks', r[4])}}}`;
  const contact = (r) =>
    `,"email":${text(r[9])},"phone":${text(r[10])},"fax":${text(r[11])},"address":${text(r[12])}`;
  const customer = (
    r,
    actor,
  ) => `{"type":"customers","id":"${r[0]}","attributes":{"first_name":${text(r[1])},"last_name":${text(r[2])},\
"city":${text(r[3])},"state":${text(r[4])},"country":${text(r[5])},"postal_code":${text(r[6])},"company":${text(r[7])},\
"support_rep_id":${r[8]}${seesContact(actor, r[0], r[8]) ? contact(r) : ''}},"relationships":{"support_rep":${toOne('employees', r[8])}}}`;
  const append = (list, item) => (list === '' ? item : `${list},${item}`);

  async function readPage(select, values, columns, position, { limit, after, linkAfter }) {
    const [column, id] = [columns[position], columns[0]];
    const seek = after ? ` and (${column} < ? or (${column} = ? and ${id} > ?))` : '';
    const sql = `${select}${seek} order by ${column} desc, ${id} limit ${limit + 1}`;
    const rows = await run(sql, after ? [...values, after.value, after.value, after.id] : values);
    if (rows.length <= limit) return { rows, links: '' };
    rows.pop();
    return {
      rows,
      links: `,"links":{"next":${text(linkAfter(rows.at(-1)[position], rows.at(-1)[0]))}}`,
    };
  }
  return {
    bindInstant,
    async getTrack(id) {
      const [row] = await run(TRACK_BY_ID, [id]);
      return row && `{"data":${track(row)}}`;
    },
    async listTracks(genreId, page) {
      const { rows, links } = await readPage(
        `${TRACKS} where genre_id = ?`,
        [genreId],
        TRACK,
        3,
        page,
      );
      return `{"data":[${rows.reduce((list, row) => append(list, track(row)), '')}]${links}}`;
    },
    async listInvoices(actor, page) {
      const policy = salesPolicy(actor);
      const { rows, links } = await readPage(
        `${INVOICES} where ${policy.sql}`,
        policy.values,
        INVOICE,
        1,
        page,
      );
      if (rows.length === 0) return '{"data":[],"included":[]}';
      const [invoiceIds, customerIds] = [
        among(rows.map((row) => row[0])),
        among([...new Set(rows.map((row) => row[8]))]),
      ];
      const [customers, lines] = await Promise.all([
        run(
          `${CUSTOMERS} where customer.id ${customerIds.sql} and ${policy.sql} order by customer.id`,
          [...customerIds.values, ...policy.values],
        ),
        run(`${LINES} where invoice_id ${invoiceIds.sql} order by id`, invoiceIds.values),
      ]);
      const linkage = new Map(rows.map((row) => [row[0], '']));
      let included = customers.reduce((list, row) => append(list, customer(row, actor)), '');
      for (const row of lines) {
        linkage.set(
          row[3],
          append(linkage.get(row[3]), `{"type":"invoice_lines","id":"${row[0]}"}`),
        );
        included = append(included, line(row));
      }
      const reachable = new Set(
        customers.filter((row) => seesContact(actor, row[0], row[8])).map((row) => row[0]),
      );
      const data = rows.reduce(
        (list, row) => append(list, invoice(row, linkage.get(row[0]), reachable.has(row[8]))),
        '',
      );
      return `{"data":[${data}],"included":[${included}]${links}}`;
    },
    async createArtist(name) {
      const id = await insert('insert into artist (name) values (?)', [name]);
      return `{"data":{"type":"artists","id":"${id}","attributes":{"name":${text(name)}},"relationships":{}}}`;
    },
  };
}
