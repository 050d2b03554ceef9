// Requests that each need a plan and a statement of their own, and what the server holds afterwards.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cleanUpTo, onCleanup } from '../support/cleanup.js';
import { tokenFor } from '../support/http.js';
import { runBenchmark } from './http/options.js';
import { filledDatabase } from './http/servers.js';
import { marked, startTable, whole } from './http/table.js';

const NUMBERS = { shapes: [10_000, 'how many different requests are sent'] };
const [CLIENTS, STAGES] = [16, 4];
const [MOST_PREPARED, MOST_HEAP_GROWTH, MOST_RSS_GROWTH] = [256, 1.1, 1.25];

const LISTS = [
  ['tracks', 'genre', 'name composer milliseconds bytes unit_price album_id media_type_id'],
  [
    'invoices',
    'customer',
    'invoice_date billing_address billing_city billing_state billing_country total customer_id',
  ],
];

/** The number's digits choose the resource, fields, sort, filter and size, so no two are alike. */
function pathOf(number) {
  let rest = number;
  const pick = (count) => [rest % count, (rest = Math.floor(rest / count))][0];
  const [plural, parent, names] = LISTS[pick(LISTS.length)];
  const attributes = names.split(' ');
  const fields = [parent, ...attributes.filter(() => pick(2) === 1)];
  const sort = ['', '-'][pick(2)] + attributes[pick(attributes.length)];
  const filter = ['[lt]=40', '[lte]=40', '[in]=6,7,9'][pick(3)];
  const query = `fields[${plural}]=${fields}&sort=${sort}&filter[id]${filter}&include=${parent}`;
  return `/api/${plural}?${query}&page[limit]=${5 + rest}`;
}

async function startServer(database, url) {
  const script = new URL('shapes/server.js', import.meta.url);
  const child = fork(script, [database.name, url], { execArgv: ['--expose-gc'] });
  const ended = once(child, 'exit');
  onCleanup(() => child.kill('SIGKILL') && ended);
  const answer = async () => {
    const [message] = await Promise.race([once(child, 'message'), ended]);
    assert.ok(child.exitCode === null && child.signalCode === null, 'The server ended.');
    return message;
  };
  return { url: await answer(), holdings: () => child.send('?') && answer() };
}

async function send(url, from, to) {
  const headers = { authorization: `Bearer ${await tokenFor({ id: 3, roles: ['agent'] })}` };
  let next = from;
  async function client() {
    while (next < to) {
      const response = await fetch(url + pathOf(next++), { headers });
      assert.equal(response.status, 200, await response.text());
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

const megabytes = (bytes) => whole(bytes / 2 ** 20);

await runBenchmark({ numbers: NUMBERS }, async ({ databases, chinook, shapes }) => {
  console.log(
    `A connection may keep ${MOST_PREPARED} statements. Over the second half, the heap may`,
  );
  console.log(`grow by ${MOST_HEAP_GROWTH} and the resident memory by ${MOST_RSS_GROWTH}.`);
  const headings = ['database', 'shapes', 'a second', 'heap, MB  ', 'resident, MB', 'prepared  '];
  const print = startTable(headings, 1);
  for (const database of databases) {
    const server = await startServer(database, await filledDatabase(database, chinook));
    const stages = [];
    for (let stage = 1; stage <= STAGES; stage++) {
      const [from, to] = [stage - 1, stage].map((each) => Math.round((shapes * each) / STAGES));
      const start = performance.now();
      await send(server.url, from, to);
      const rate = (to - from) / ((performance.now() - start) / 1000);
      const now = await server.holdings();
      assert.ok(now.planned >= to && now.prepared > 0, 'The shapes were not all planned anew.');
      stages.push(now);
      const memory = (key, most) =>
        stage < STAGES
          ? `${megabytes(now[key])}       `
          : marked(megabytes(now[key]), now[key] <= stages[STAGES / 2 - 1][key] * most);
      const cells = [memory('heapUsed', MOST_HEAP_GROWTH), memory('rss', MOST_RSS_GROWTH)];
      print(
        database.name,
        to,
        whole(rate),
        ...cells,
        marked(now.prepared, now.prepared <= MOST_PREPARED),
      );
    }
    await cleanUpTo(0);
  }
});
