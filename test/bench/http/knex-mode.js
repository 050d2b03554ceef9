import knex from 'knex';
import { salesPolicy, seesContact } from './actors.js';
import { CUSTOMER, INVOICE, LINE, TRACK } from './columns.js';
import { POOL_SIZE } from './drivers.js';

/** What a competent team writes: a Knex query built for each request, and `JSON.stringify`. */
export function knexMode(database) {
  const isPostgres = database.startsWith('postgres');
  const db = knex({
    client: isPostgres ? 'pg' : 'mysql2',
    connection: isPostgres ? database : { uri: database, timezone: 'Z' },
    pool: { min: 0, max: POOL_SIZE },
  });
  const toOne = (type, id) => ({ data: id === null ? null : { type, id: String(id) } });
  const record = (type, { id, ...attributes }, relationships) => ({
    type,
    id: String(id),
    attributes,
    relationships,
  });
  const track = (row) =>
    record('tracks', row, {
      album: toOne('albums', row.album_id),
      media_type: toOne('media_types', row.media_type_id),
      genre: toOne('genres', row.genre_id),
    });
  const line = (row) =>
    record('invoice_lines', row, {
      invoice: toOne('invoices', row.invoice_id),
      track: toOne('tracks', row.track_id),
    });
  const invoice = (row, lines) =>
    record('invoices', row, {
      customer: toOne('customers', row.customer_id),
      lines: { data: lines },
    });
  function customer(row, actor) {
    const { email, phone, fax, address, ...account } = row;
    const visible = seesContact(actor, row.id, row.support_rep_id) ? row : account;
    return record('customers', visible, { support_rep: toOne('employees', row.support_rep_id) });
  }
  function readable(query, actor) {
    const { sql, values } = salesPolicy(actor);
    query.leftJoin('employee as rep', 'rep.id', 'customer.support_rep_id').whereRaw(sql, values);
  }
  async function readPage(query, table, field, { limit, after, linkAfter }) {
    const [column, id] = [`${table}.${field}`, `${table}.id`];
    if (after)
      query.whereRaw('(?? < ? or (?? = ? and ?? > ?))', [
        column,
        after.value,
        column,
        after.value,
        id,
        after.id,
      ]);
    const rows = await query
      .orderBy(column, 'desc')
      .orderBy(id)
      .limit(limit + 1);
    if (rows.length <= limit) return { rows };
    rows.pop();
    return { rows, links: { next: linkAfter(rows.at(-1)[field], rows.at(-1).id) } };
  }
  return {
    bindInstant: (time) => new Date(time),
    async getTrack(id) {
      const row = await db('track').first(TRACK).where({ id });
      return row && JSON.stringify({ data: track(row) });
    },
    async listTracks(genreId, page) {
      const { rows, links } = await readPage(
        db('track').select(TRACK).where({ genre_id: genreId }),
        'track',
        'milliseconds',
        page,
      );
      return JSON.stringify({ data: rows.map(track), links });
    },
    async listInvoices(actor, page) {
      const query = db('invoice')
        .select(INVOICE)
        .join('customer', 'customer.id', 'invoice.customer_id')
        .modify(readable, actor);
      const { rows, links } = await readPage(query, 'invoice', 'invoice_date', page);
      const customerIds = [...new Set(rows.map((row) => row.customer_id))];
      const [customers, lines] = await Promise.all([
        db('customer')
          .select(CUSTOMER)
          .whereIn('customer.id', customerIds)
          .modify(readable, actor)
          .orderBy('customer.id'),
        db('invoice_line')
          .select(LINE)
          .whereIn(
            'invoice_id',
            rows.map((row) => row.id),
          )
          .orderBy('id'),
      ]);
      const linkage = new Map(rows.map((row) => [row.id, []]));
      for (const row of lines)
        linkage.get(row.invoice_id).push({ type: 'invoice_lines', id: String(row.id) });
      const reachable = new Set(
        customers
          .filter((row) => seesContact(actor, row.id, row.support_rep_id))
          .map(({ id }) => id),
      );
      for (const row of rows) if (!reachable.has(row.customer_id)) row.billing_address = undefined;
      const included = [...customers.map((row) => customer(row, actor)), ...lines.map(line)];
      return JSON.stringify({
        data: rows.map((row) => invoice(row, linkage.get(row.id))),
        included,
        links,
      });
    },
    async createArtist(name) {
      const [created] = await db('artist').insert({ name }, isPostgres ? ['id'] : undefined);
      return JSON.stringify({
        data: record('artists', { id: isPostgres ? created.id : created, name }, {}),
      });
    },
  };
}
