import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanup } from '../support/cleanup.js';
import { clientFor } from '../support/http.js';
import { linesOf, wholeOrders } from './depot.js';

/**
 * Clients of the depot that each send one request after another, until `stop`. `target()` gives the
 * URL for the next. What was acknowledged is kept in `orders` and `parcels`, and each request's
 * `{ status, ms }` in `outcomes`; the status is 0 where the connection failed.
 */
export class Traffic {
  outcomes = [];
  /** The last acknowledged edition of each order, by its label. */
  orders = new Map();
  parcels = [];
  #count = 0;
  #running = true;
  #target;
  #clients;

  constructor(target, kinds, { pauseMs = 0 } = {}) {
    this.#target = target;
    this.#clients = kinds.map(async (kind) => {
      const own = {};
      while (this.#running) {
        await this[kind](own);
        await sleep(pauseMs);
      }
    });
    onCleanup(() => this.stop());
  }

  get failures() {
    return this.outcomes.filter(({ succeeded }) => !succeeded);
  }

  async stop() {
    this.#running = false;
    await Promise.all(this.#clients);
  }

  read() {
    const query = `sort=-id&page[limit]=5&include=lines&extra_fields[orders]=line_count`;
    return this.#send('GET', `/api/orders?${query}`);
  }

  /** Every text is new, as from a client that pastes values into its filters. */
  search() {
    const filter = `id == ${++this.#count} or id in [${Array((this.#count % 40) + 1).fill(1)}]`;
    return this.#send('GET', `/api/orders?filter=${encodeURIComponent(filter)}`);
  }

  graphql() {
    const query = `{ a${++this.#count}: orders(limit: 3) { records { label lines { edition } } } }`;
    return this.#send('POST', '/graphql', { query });
  }

  /** Creates an order with its lines, and then replaces them all, twice. */
  async write(own) {
    if (own.id === undefined || own.edition === 2) {
      Object.assign(own, { label: `order ${++this.#count}`, edition: 0 });
      const body = await this.#send('POST', '/api/orders', { label: own.label, lines: linesOf(0) });
      own.id = body?.data.id;
      if (body) this.orders.set(own.label, 0);
    } else if (
      await this.#send('PATCH', `/api/orders/${own.id}`, { lines: linesOf(++own.edition) })
    ) {
      this.orders.set(own.label, own.edition);
    }
  }

  /** Asks again under the same key until it hears that the run is stored, as a careful client does. */
  async ship(own) {
    const parcel = (own.parcel ??= `parcel-${++this.#count}`);
    const headers = { 'idempotency-key': parcel, prefer: 'respond-async' };
    if (!(await this.#send('POST', '/api/-/reactors/ship', { parcel }, headers))) return;
    this.parcels.push(parcel);
    own.parcel = undefined;
  }

  /** Every acknowledged write is stored, and no write is stored in part. */
  async assertStored(database, url) {
    const stored = await wholeOrders(database, url);
    const lost = [...this.orders].filter(([label, edition]) => !(stored.get(label) >= edition));
    assert.deepEqual(lost, []);
    assert.ok(this.orders.size > 0);
  }

  async #send(...request) {
    const start = performance.now();
    const { status, body, text } = await clientFor(await this.#target())
      .request(...request)
      .catch((error) => ({ status: 0, text: String(error.cause ?? error) }));
    const succeeded = status >= 200 && status < 300 && body.errors === undefined;
    const ms = performance.now() - start;
    this.outcomes.push({ status, ms, succeeded, ...(!succeeded && { path: request[1], text }) });
    return succeeded ? body : undefined;
  }
}
