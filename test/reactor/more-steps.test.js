import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { Webhook } from 'standardwebhooks';
import { Iter } from 'ashlar/iter';
import { isPublicAddress } from '#runtime/reactor/steps/post.js';
import { openApp, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { appOf, mistakesOf } from '../support/loading.js';
import { portOf } from '../support/ports.js';

const CODE = `
import { Iter } from 'ashlar/iter';
const calls = (globalThis.moreStepsCalls = []);
export const double = ({ n }) => (calls.push(n), n * 2);
export const head = ({ rows }) => rows.takeChunk(2);
export const report = () => ({ total: 3, parts: { low: Iter.range(0, 3), high: Iter.range(7, 9) } });
export async function mark({ name }) {
  calls.push('+' + name);
  await new Promise(setImmediate);
  calls.push('-' + name);
}
`;

const SALE = `
kind: resource
name: sale
attributes:
  id: { type: integer, primary_key: true, generated: true }
  batch: string
  amount: decimal
  paid: { type: boolean, default: false }
  pin: { type: string, private: true, default: '1234' }
actions: [read, create, update, destroy]
policies:
  - authorize_if: action_type('read') or paid == false
`;

const NUMBERS = { type: 'array', items: 'integer' };
const sum = (list) => ({ reduce: list, from: 0, next: '=accumulator + element.NAME' });
const doubled = (list, more) => ({
  map: list,
  keep: 'stream',
  steps: { twice: { run: './code.js#double', arguments: { n: '=element.NAME' } } },
  ...more,
});
const listOf = (list, more) => ({ map: list, return: '=element.NAME', ...more });
const creating = {
  map: '=input.numbers',
  keep: 'stream',
  steps: {
    sale: {
      action: 'sale.create',
      input: { batch: '=run.id', amount: '=element.NAME' },
      undo: { action: 'sale.destroy', id: '=result.sale.id' },
    },
  },
};

/** NAME in a step stands for that step's name. A reactor returns its last step, unless it says otherwise. */
const REACTORS = Object.entries({
  chain: {
    steps: {
      a: doubled('=input.numbers', { batch_size: 2 }),
      b: doubled('=result.a'),
      c: listOf('=result.b'),
    },
  },
  head: {
    steps: {
      a: doubled('=input.numbers'),
      b: { run: './code.js#head', arguments: { rows: '=result.a' } },
    },
  },
  napping: {
    steps: {
      a: { ...listOf('=input.numbers'), keep: 'stream', steps: { nap: { sleep: '60ms' } } },
      b: sum('=result.a'),
    },
  },
  branches: {
    steps: {
      by: {
        split: '=input.numbers',
        branches: { big: 'element.by > 7', even: 'element.by % 2 == 0' },
      },
      big: listOf('=result.by.big'),
      even: listOf('=result.by.even', { chunk: 2, batch_size: 1 }),
      rest: sum('=result.by.rest'),
    },
    return: ['=result.big', '=result.even', '=result.rest'],
  },
  from_file: {
    steps: {
      rows: { csv: 'rows.csv', columns: { n: 'decimal' } },
      lazy: {
        map: '=result.rows',
        keep: 'stream',
        return: { amount: '=element.lazy.n', batch: '=run.id' },
      },
      by: { split: '=result.lazy', branches: { small: 'element.by.amount < 5' } },
      saved: { bulk: 'sale.create', rows: '=result.by.small', on_error: 'collect' },
    },
  },
  totals: {
    steps: {
      rows: { stream: 'sale.read', filter: 'batch == input.batch' },
      all: {
        reduce: '=result.rows',
        batch_size: 2,
        from: { count: 0, total: 0, product: 1, last: null },
        next: {
          count: '=accumulator.count + 1',
          total: '=accumulator.total + element.all.amount',
          product: '=accumulator.product * element.all.amount',
          last: '=coalesce(element.all.batch, accumulator.last)',
        },
      },
    },
  },
  writes_then_fails: {
    steps: { a: creating, b: listOf('=result.a'), c: { fail: 'No.', wait_for: 'b' } },
  },
  writes_read_twice: {
    steps: { a: creating, b: listOf('=result.a'), c: listOf('=result.a', { wait_for: 'b' }) },
  },
  settle: {
    steps: {
      paid: {
        update_many: 'sale.update',
        filter: 'batch == input.batch and amount > 1',
        input: { paid: true },
      },
      gone: {
        destroy_many: 'sale.destroy',
        filter: 'batch == input.batch and not paid',
        wait_for: 'paid',
      },
      groups: {
        aggregate: 'sale.read',
        filter: 'batch == input.batch',
        group_by: 'paid',
        values: ['count()', 'sum(amount)'],
        wait_for: 'gone',
      },
    },
    return: [
      '=result.paid.count',
      '=result.gone.count',
      '=result.groups',
      '=result.groups[0].sum_amount + 1',
    ],
  },
  pages: {
    steps: {
      first: {
        action: 'sale.read',
        filter: 'batch == input.batch',
        sort: 'amount',
        limit: 1,
        offset: 1,
        count: true,
      },
      second: {
        action: 'sale.read',
        filter: 'batch == input.batch',
        sort: 'amount',
        after: '=result.first.next',
        select: 'amount',
      },
    },
    return: {
      total: '=result.first.total',
      first: '=result.first.records[0].amount',
      rest: '=result.second',
    },
  },
  inside: {
    steps: {
      made: { run: './code.js#report' },
      low: sum('=result.made.parts.low'),
      nap: { sleep: '60ms', wait_for: 'low' },
      high: { ...sum('=result.made.parts.high'), wait_for: 'nap' },
    },
    return: ['=result.made.total', '=result.low', '=result.high'],
  },
  through: {
    durable: false,
    steps: {
      nap: { sleep: '60ms' },
      a: doubled('=input.numbers', { wait_for: 'nap', on_error: 'collect' }),
    },
  },
  all_sales: {
    durable: false,
    as: 'system',
    steps: { rows: { stream: 'sale.read', filter: 'batch == input.batch' } },
    return: { rows: '=result.rows' },
  },
  in_turn: {
    steps: {
      all: {
        group: true,
        concurrency: 1,
        steps: Object.fromEntries(
          ['x', 'y'].map((name) => [name, { run: './code.js#mark', arguments: { name } }]),
        ),
      },
    },
  },
}).map(([name, { steps, ...rest }]) => ({
  kind: 'reactor',
  name,
  policies: 'open',
  inputs: { numbers: NUMBERS, batch: 'string' },
  steps: Object.fromEntries(
    Object.entries(steps).map(([step, written]) => [
      step,
      JSON.parse(JSON.stringify(written).replaceAll('NAME', step)),
    ]),
  ),
  return: `=result.${Object.keys(steps).at(-1)}`,
  ...rest,
}));

describeOnEachDatabase('more kinds of step', (database) => {
  let app, sales;
  const calls = () => globalThis.moreStepsCalls.splice(0);
  const salesOf = async (batch) =>
    (await sales.read({ filter: 'batch == param.batch', params: { batch } })).records;
  const addSales = (batch, amounts) =>
    sales.createMany(amounts.map((amount) => ({ batch, amount })));

  async function resultOf(name, input) {
    const run = await app.as({ id: 'ann' }).run(name, input);
    assert.deepEqual(run.errors, []);
    return run.result;
  }

  before(async () => {
    const files = {
      'sale.yaml': SALE,
      'reactors.json': REACTORS,
      'code.js': CODE,
      'data/rows.csv': 'n\n1.5\nodd\n9\n2\n',
    };
    app = await openApp(database, files);
    sales = app.system.resource('sale');
  });
  beforeEach(calls);

  it('chains lazy maps, in order and with each element run once', async () => {
    assert.deepEqual(await resultOf('chain', { numbers: [1, 3, 5] }), [4, 12, 20]);
    assert.deepEqual(
      calls().sort((a, b) => a - b),
      [1, 2, 3, 5, 6, 10],
    );
  });

  it('runs only the elements of a lazy map that code reads', async () => {
    const numbers = Array.from({ length: 1000 }, (_, index) => index);
    assert.deepEqual(await resultOf('head', { numbers }), [0, 2]);
    assert.deepEqual(calls(), [0, 1, 2]);
  });

  it('lets the elements of a lazy map wait', async () => {
    assert.equal(await resultOf('napping', { numbers: [1, 2, 3] }), 6);
  });

  it('undoes what a lazy map has written, and refuses it a second reader', async () => {
    for (const [name, message] of [
      ['writes_then_fails', /^No\.$/],
      ['writes_read_twice', /only one map, bulk or reduce/],
    ]) {
      const run = await app.system.run(name, { numbers: [1, 2] });
      assert.match(run.errors[0].message, message);
      assert.deepEqual([run.status, await salesOf(run.id)], ['failed', []]);
    }
  });

  it('gives each element to the first branch that holds, and fills the chunks of a sparse one', async () => {
    const numbers = [1, 2, 3, 5, 7, 4, 8, 9, 6];
    assert.deepEqual(await resultOf('branches', { numbers }), [[8, 9], [[2, 4], [6]], 16]);
    assert.deepEqual(await resultOf('branches', {}), [[], [], 0]);
  });

  it('passes a bad row of a file on to the step that collects failures', async () => {
    const { count, failed, errors } = await resultOf('from_file', {});
    assert.deepEqual([count, failed], [2, 1]);
    assert.match(errors[0].message, /rows\.csv:3/);
  });

  it('folds records into exact decimals, from whole numbers', async () => {
    await addSales('fold', ['0.10', '0.20', '1.05']);
    const { product, ...rest } = await resultOf('totals', { batch: 'fold' });
    assert.deepEqual([rest, Number(product)], [{ count: 3, total: '1.35', last: 'fold' }, 0.021]);
    assert.equal((await resultOf('totals', { batch: 'none' })).total, '0.00');
  });

  it('updates, destroys and groups many records, under the policies', async () => {
    await addSales('many', [1, 2, 3]);
    assert.deepEqual(await resultOf('settle', { batch: 'many' }), [
      2,
      1,
      [{ paid: true, count: 2, sum_amount: '5.00' }],
      '6.00',
    ]);
    const again = await app.as({ id: 'ann' }).run('settle', { batch: 'many' });
    assert.equal(again.errors[0].code, 'forbidden');
  });

  it('pages and counts a list', async () => {
    await addSales('pages', [3, 1, 2]);
    const { total, first, rest } = await resultOf('pages', { batch: 'pages' });
    assert.deepEqual(
      [total, first, rest.map(({ id: _, ...fields }) => fields)],
      [3, '2.00', [{ amount: '3.00' }]],
    );
  });

  it('reads iterators inside a result, also after the run has left its worker', async () => {
    assert.deepEqual(await resultOf('inside', {}), [3, 3, 15]);
  });

  it('takes and returns an iterator lazily, if the run is not durable', async () => {
    const outcomes = await resultOf('through', {
      numbers: Iter.concat([[1, 'two'], Iter.range(3, Infinity)]),
    });
    assert.deepEqual(calls(), []);
    assert.deepEqual(
      (await outcomes.takeChunk(3)).map(({ value, error }) => value ?? error.code),
      [2, 'invalid', 6],
    );
    await outcomes.close();
    await refused(app.system.run('chain', { numbers: Iter.range(0, 3) }), 'invalid');
  });

  it('takes private fields out of the records that a returned iterator gives', async () => {
    await addSales('lazy', [1]);
    const [record] = await (await resultOf('all_sales', { batch: 'lazy' })).rows.toArray();
    assert.deepEqual(Object.keys(record), ['id', 'batch', 'amount', 'paid']);
  });

  it('follows a rename in the steps over many records', async () => {
    const reactor = {
      kind: 'reactor',
      name: 'later',
      steps: {
        go: { await: 'go' },
        raised: {
          update_many: 'sale.update',
          filter: 'amount == 1',
          input: { amount: 5 },
          wait_for: 'go',
        },
        gone: { destroy_many: 'sale.destroy', filter: 'amount == 2', wait_for: 'raised' },
        groups: {
          aggregate: 'sale.read',
          group_by: 'amount',
          values: ['count()', 'sum(amount)'],
          wait_for: 'gone',
        },
        list: { action: 'sale.read', select: 'amount', wait_for: 'gone' },
      },
      return: ['=result.groups', '=result.list[0].amount'],
    };
    const url = await database.create();
    const before = await openApp(
      database,
      { 'sale.yaml': SALE, 'later.json': reactor },
      { database: url },
    );
    await before.system.resource('sale').createMany([{ amount: 1 }, { amount: 2 }]);
    const { id } = await before.system.run('later', {});
    await before.close();

    const renamed = SALE.replace(
      'amount: decimal',
      'total: { type: decimal, renamed_from: amount }',
    );
    const later = JSON.parse(JSON.stringify(reactor).replaceAll('amount', 'total'));
    const after = await openApp(
      database,
      { 'sale.yaml': renamed, 'later.json': later },
      { database: url },
    );
    const { result, errors } = await after.runs.signal(id, 'go');
    assert.deepEqual(
      [errors, result],
      [[], [[{ amount: '5.00', count: 1, sum_amount: '5.00' }], '5.00']],
    );
    await after.close();
  });

  it('runs the steps of a group one at a time', async () => {
    await resultOf('in_turn', {});
    assert.deepEqual(calls(), ['+x', '-x', '+y', '-y']);
  });
});

describe('a webhook step', () => {
  const SECRET = `whsec_${Buffer.from('a key that only this test knows').toString('base64')}`;
  const received = [];
  let app, port;

  before(async () => {
    const server = createServer(async (request, response) => {
      const { url, headers } = request;
      received.push({ url, headers, body: Buffer.concat(await request.toArray()).toString() });
      const isBusy = url === '/busy' && received.length === 1;
      response.writeHead(url === '/moved' ? 302 : isBusy ? 503 : 200, {
        location: '/',
        'content-type': 'application/json',
      });
      response.end('{"ok":true}');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => server.close());
    port = portOf(server);
    const reactor = (name, url) => ({
      kind: 'reactor',
      name,
      inputs: { url: 'text', secret: { type: 'string', default: SECRET } },
      steps: {
        send: {
          webhook: { url, secret: '=input.secret', body: { text: 'Grüße' } },
          max_retries: 1,
          backoff: { initial: '1ms' },
        },
      },
      return: '=result.send.body',
    });
    app = await appOf({
      'app.json': [
        { kind: 'app', name: 'hooks', http: { allow_hosts: [`127.0.0.1:${port}`] } },
        reactor('from_data', '=input.url'),
        reactor('fixed', `http://localhost:${port}/fixed`),
      ],
    });
  });
  beforeEach(() => (received.length = 0));

  it('is signed as Standard Webhooks says, with one id for all attempts', async () => {
    const run = await app.system.run('from_data', { url: `http://127.0.0.1:${port}/busy` });
    assert.deepEqual(run.result, { ok: true });
    const bodies = received.map(({ body, headers }) => new Webhook(SECRET).verify(body, headers));
    assert.deepEqual(bodies, [{ text: 'Grüße' }, { text: 'Grüße' }]);
    assert.equal(received[0].headers['webhook-id'], received[1].headers['webhook-id']);
    assert.doesNotMatch(JSON.stringify((await app.runs.get(run.id)).steps), /whsec_/);
  });

  it('trusts a URL that the manifest fixes, and follows no redirect', async () => {
    assert.equal((await app.system.run('fixed', {})).status, 'succeeded');
    const moved = await app.system.run('from_data', { url: `http://127.0.0.1:${port}/moved` });
    assert.match(moved.errors[0].message, /302/);
    assert.deepEqual(
      received.map(({ url }) => url),
      ['/fixed', '/moved'],
    );
  });

  it("refuses other names for this test's own server, without connecting", async () => {
    for (const host of ['localhost', '[::ffff:127.0.0.1]']) {
      const { errors } = await app.system.run('from_data', { url: `http://${host}:${port}/` });
      assert.deepEqual(
        [errors[0].code, /public address/.test(errors[0].message)],
        ['step_failed', true],
      );
    }
    assert.deepEqual(received, []);
  });

  it('refuses a URL or a secret of the wrong form', async () => {
    const url = `http://127.0.0.1:${port}/`;
    for (const input of [
      {},
      { url: 'hooks' },
      { url: url.replace('//', '//a:b@') },
      { url, secret: 'not base64!' },
    ]) {
      assert.match(
        (await app.system.run('from_data', input)).errors[0].message,
        /of a webhook must be/,
      );
    }
    assert.deepEqual(received, []);
  });

  it('tells public addresses from the others, as a pure function', () => {
    const isPublic = ['1.0.0.1', '100.63.255.255', '172.32.0.1', '223.255.255.255', '2a00::1'];
    const others = [
      ...[
        '0.0.0.0',
        '10.1.2.3',
        '100.64.0.1',
        '127.9.9.9',
        '169.254.0.1',
        '172.31.0.1',
        '192.168.0.1',
        '198.19.0.1',
      ],
      ...[
        '224.0.0.1',
        '255.255.255.255',
        '::',
        '::1',
        '::ffff:10.0.0.1',
        '64:ff9b::a00:1',
        '2001::1',
        '2002:a00:1::',
      ],
      ...['fc00::1', 'fe80::1', 'ff02::1', 'a name'],
    ];
    assert.deepEqual([...isPublic, ...others].filter(isPublicAddress), isPublic);
  });
});

describe('a mistake in one of these steps', () => {
  const MISTAKES = [
    [{ split: [1] }, /needs "branches"/],
    [{ split: [1], branches: { rest: true } }, /no other takes/],
    [{ reduce: [1], from: 0 }, /needs "next"/],
    [{ reduce: [1], from: 0, next: '=acumulator + 1' }, /acumulator/],
    [{ update_many: 'sale.update' }, /needs "filter"/],
    [{ destroy_many: 'sale.update', filter: true }, /takes a destroy action/],
    [{ aggregate: 'sale.read', values: ['sum(batch)'] }, /does not take batch/],
    [{ action: 'sale.read', select: 'amout' }, /no field "amout"/],
    [{ action: 'sale.create', count: true }, /does not go with/],
    [{ webhook: { url: 'hooks', secret: 'AAAA', body: 1 } }, /expected a URL/],
  ];

  it('is found at load', async () => {
    const steps = Object.fromEntries(MISTAKES.map(([step], index) => [`s${index}`, step]));
    const found = await mistakesOf({
      'sale.yaml': SALE,
      'r.json': { kind: 'reactor', name: 'r', steps },
    });
    for (const [, message] of MISTAKES)
      assert.match(JSON.stringify(found).replaceAll('\\"', '"'), message);
  });
});
