import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describeOnEachDatabase } from '../support/databases.js';
import { STORE } from '../support/folders.js';
import { openInside } from '../support/inside.js';
import { indexedStore, multiply } from '../support/large-store.js';
import { analyze, plansOf } from '../support/query-plans.js';

const SHOPPER = { customer_id: 1 };
const AGENT = { id: 3, roles: ['agent'] };
const NEWEST = { sort: '-invoice_date', limit: 5 };
const LONGEST = { filter: 'genre_id == 1', sort: '-milliseconds', limit: 5 };
const EMAIL = "email == 'customer.one@example.com'";

describeOnEachDatabase("the plans of the store's reads", (database) => {
  let app, db;
  before(async () => {
    const inside = await openInside(database, indexedStore());
    ({ app, db } = inside);
    await inside.importFrom(join(STORE, 'data'));
    await multiply(database, inside.url, 500);
    await analyze(database, inside.url);
  });

  const read = (actor, resource, options) => app.as(actor).resource(resource).read(options);
  const plans = (...args) => plansOf(database, db, () => read(...args));
  function assertSeeks({ seeks }, ...columns) {
    for (const column of columns) {
      assert.ok(seeks.includes(column), `no index is entered by ${column}, only by: ${seeks}`);
    }
  }

  it('show a scan and a sort where no index can serve', async () => {
    const options = { filter: 'bytes > 0', sort: 'name', limit: 5 };
    assert.deepEqual(await plans(null, 'track', options), [{ seeks: [], sorts: true }]);
  });

  it('enter an index by the column that a policy compares with the actor', async () => {
    const [count, page] = await plans(SHOPPER, 'invoice', { ...NEWEST, count: true });
    assertSeeks(count, 'customer_id');
    assertSeeks(page, 'customer_id');
  });

  it('read in the order of an index under a policy that follows relationships', async () => {
    const [page] = await plans(AGENT, 'invoice', NEWEST);
    assert.equal(page.sorts, false);
    assertSeeks(page, 'id');
  });

  it('find a record, its includes and its aggregates by their keys', async () => {
    const options = { include: 'lines', load: 'line_total' };
    const get = () => app.as(AGENT).resource('invoice').get(1, options);
    const [invoice, lines] = await plansOf(database, db, get);
    assertSeeks(invoice, 'id', 'invoice_id');
    assertSeeks(lines, 'invoice_id');
  });

  it('enter the index of a field that a field policy guards, also through a parent', async () => {
    assertSeeks((await plans(AGENT, 'customer', { filter: EMAIL }))[0], 'email');
    const [invoices] = await plans(AGENT, 'invoice', { filter: `customer.${EMAIL}` });
    assertSeeks(invoices, 'email', 'customer_id');
  });

  it('start a page at its cursor, at any depth and in both directions', async () => {
    const lists = [
      [null, 'track', LONGEST, 'milliseconds', [10, 1200, 2400]],
      [AGENT, 'invoice', NEWEST, 'invoice_date', [10, 700, 1400]],
    ];
    for (const [actor, resource, options, column, depths] of lists) {
      for (const offset of depths) {
        const { next } = await read(actor, resource, { ...options, offset });
        for (const side of ['after', 'before']) {
          assertSeeks((await plans(actor, resource, { ...options, [side]: next }))[0], column);
        }
      }
    }
  });
});
