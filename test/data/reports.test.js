import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { SHELF_LAYER, THROWAWAY } from '../support/layers.js';
import { appOf, assertMistake } from '../support/loading.js';

const desk = (source) => `
kind: resource
name: ticket
source: ${source}
attributes:
  id: { type: integer, primary_key: true }
  opened: datetime
  due: date
  zone: string
  cost: decimal
  team: string
  secret: boolean
  priority: { type: enum, values: [low, normal, high], ordered: true }
  address: { type: object, fields: { city: string, floor: integer, rent: decimal } }
  custom: json
calculations:
  deadline: opened + duration('4h')
  reminder: due - duration('1d')
  local_hour: hour(opened, zone)
  day_in_sao_paulo: truncate(opened, 'day', 'America/Sao_Paulo')
  day_in_havana: truncate(opened, 'day', 'America/Havana')
  hour_in_berlin: truncate(opened, 'hour', 'Europe/Berlin')
actions: { read: {}, create: {}, by_city: { type: read, sort: -address.city } }
policies: [{ authorize_if: not secret }]
field_policies: [{ fields: [address, custom, cost], authorize_if: team != 'closed' }]
`;

const TICKETS = [
  // The clocks of Berlin show 02:30 twice on this night.
  {
    opened: '2026-10-25T00:30:00Z',
    zone: 'Europe/Berlin',
    due: '2024-03-01',
    team: 'a',
    cost: '1.00',
    priority: 'high',
    address: { city: 'Oslo', floor: 10, rent: '10.00' },
    custom: { os: 'linux', n: 5, on: true },
  },
  {
    opened: '2026-10-25T01:30:00Z',
    zone: 'Asia/Kathmandu',
    team: 'a',
    cost: '2.50',
    priority: 'low',
    address: { city: 'Bergen', floor: 9, rent: '9.50' },
    custom: { os: 5, n: '5', on: 'true' },
  },
  // This is Monday in Berlin.
  {
    opened: '2026-10-25T23:30:00Z',
    team: 'a',
    cost: '9.00',
    priority: 'normal',
    address: { city: 'Oslo' },
    custom: { os: null, deep: { er: 'Ω😀' } },
  },
  // São Paulo skipped the midnight of this day, and Havana had two on the next one's.
  { opened: '2018-11-04T12:00:00Z', team: 'b', cost: '4.00', priority: 'low', custom: [1] },
  { opened: '2025-11-02T12:00:00Z', team: 'b', cost: '5.00' },
  {
    opened: '9999-12-31T23:00:00Z',
    team: 'closed',
    cost: '7.00',
    priority: 'high',
    address: { city: 'Oslo' },
    custom: { os: 'linux' },
  },
  {
    opened: '2026-10-25T00:30:00Z',
    team: 'a',
    cost: '99.00',
    secret: true,
    address: { city: 'Oslo' },
  },
].map((ticket, index) => ({ id: index + 1, ...ticket }));

function reportsOn(open) {
  let tickets, client;
  const ids = async (options) =>
    (await tickets.read(typeof options === 'string' ? { filter: options } : options)).records.map(
      ({ id }) => id,
    );
  const idsAt = async (query) =>
    (await answered(client.get(`/api/tickets?${query}`))).data.map(({ id }) => Number(id));

  before(async () => {
    const app = await open();
    await app.system.resource('ticket').createMany(TICKETS);
    tickets = app.as(null).resource('ticket');
    client = await serve(app);
  });

  it('moves by a duration, and gives null beyond the year 9999', async () => {
    const { deadline, reminder } = await tickets.get(1, { load: ['deadline', 'reminder'] });
    assert.deepEqual([deadline, reminder], ['2026-10-25T04:30:00.000Z', '2024-02-29']);
    assert.deepEqual(await ids('deadline == null'), [6]);
    assert.deepEqual(
      await ids("seconds_between('2026-10-25T01:30:00.999Z', opened) == -3600"),
      [1],
    );
    assert.deepEqual(
      await idsAt(
        `filter=${encodeURIComponent("opened - duration('1h') == '2026-10-25T00:30:00Z'")}`,
      ),
      [2],
    );
  });

  it('finds the first moment of a day or an hour on the nights when clocks change', async () => {
    const valueOf = async (id, name) => (await tickets.get(id, { select: name }))[name];
    assert.equal(await valueOf(4, 'day_in_sao_paulo'), '2018-11-04T03:00:00.000Z');
    assert.equal(await valueOf(5, 'day_in_havana'), '2025-11-02T04:00:00.000Z');
    assert.equal(await valueOf(1, 'hour_in_berlin'), '2026-10-25T00:00:00.000Z');
    assert.equal(await valueOf(2, 'hour_in_berlin'), '2026-10-25T01:00:00.000Z');
    assert.deepEqual(
      [
        await valueOf(1, 'local_hour'),
        await valueOf(2, 'local_hour'),
        await valueOf(3, 'local_hour'),
      ],
      [2, 7, null],
    );
  });

  it('takes the zone from a param', async () => {
    const mondaysIn = (zone) =>
      ids({ filter: 'weekday(opened, param.zone) == 1', params: { zone } });
    assert.deepEqual(
      [await mondaysIn('europe/berlin'), await mondaysIn('UTC'), await mondaysIn(null)],
      [[3], [], []],
    );
    await refused(mondaysIn('Mars/Base'), 'invalid_query');
    await refused(ids('hour(opened, zone) == 2'), 'invalid_query');
  });

  it('groups by an expression, with medians and distinct counts', async () => {
    const groups = await tickets.aggregate({
      groupBy: { week: "truncate(opened, 'week', param.zone)" },
      params: { zone: 'Europe/Berlin' },
      filter: 'year(opened) == 2026',
      values: ['median(cost)', 'count_distinct(team)'],
    });
    assert.deepEqual(groups, [
      { week: '2026-10-18T22:00:00.000Z', median_cost: 1.75, count_distinct_team: 1 },
      { week: '2026-10-25T23:00:00.000Z', median_cost: 9, count_distinct_team: 1 },
    ]);
    assert.deepEqual(await tickets.aggregate({ values: 'median(cost)' }), [{ median_cost: 4 }]);
    assert.deepEqual(await tickets.aggregate({ values: 'median(cost)', filter: 'id > 9' }), [
      { median_cost: null },
    ]);
  });

  it('gives the top groups over HTTP and GraphQL', async () => {
    const query =
      "group_by=quarter:truncate(opened,'quarter'),team&group_values=count(),sum(cost)&sort=-count,-sum_cost&page[limit]=2";
    const expected = [
      { quarter: '2026-10-01T00:00:00.000Z', team: 'a', count: 3, sum_cost: '12.50' },
      { quarter: '2025-10-01T00:00:00.000Z', team: 'b', count: 1, sum_cost: '5.00' },
    ];
    assert.deepEqual(
      (await answered(client.get(`/api/tickets/-/aggregate?${query}`))).meta.groups,
      expected,
    );
    const fields = `group_by: ["quarter:truncate(opened, 'quarter')", "team"], values: ["count()", "sum(cost)"], sort: ["-count", "-sum_cost"], limit: 2`;
    const { data } = await answered(
      client.post(
        '/graphql',
        { query: `{ tickets_aggregate(${fields}) }` },
        { 'content-type': 'application/json' },
      ),
    );
    assert.deepEqual(data.tickets_aggregate, expected);
  });

  it('refuses groups that a network filter could not state', async () => {
    const nested = "a:truncate(truncate(truncate(opened,'day'),'day'),'day')";
    for (const query of [
      'group_by=a:cost*2',
      'group_by=year(opened)',
      'group_by=a:id,a:team',
      'group_by=a:custom.os',
      `group_by=${nested}`,
      'sort=-total',
      'page[offset]=1',
    ]) {
      await refusedWith(client.get(`/api/tickets/-/aggregate?${query}`), 400, 'invalid_query');
    }
  });

  it('compares, sorts, pages and groups an ordered enum as it is declared', async () => {
    assert.deepEqual(await ids("priority >= 'normal'"), [1, 3, 6]);
    assert.deepEqual(await idsAt('filter[priority][lt]=high'), [2, 3, 4]);
    const paged = [];
    for (let page = { next: undefined }; page.next !== null;) {
      page = await tickets.read({ sort: 'priority', limit: 1, after: page.next });
      paged.push(page.records[0].id);
    }
    assert.deepEqual(paged, [2, 4, 3, 1, 6, 5]);
    assert.deepEqual(
      (await tickets.aggregate({ groupBy: 'priority' })).map(({ priority }) => priority),
      ['low', 'normal', 'high', null],
    );
    assert.deepEqual(await tickets.aggregate({ values: ['min(priority)', 'max(priority)'] }), [
      { min_priority: 'low', max_priority: 'high' },
    ]);
  });

  it('filters, sorts and groups by the fields of an object that the caller sees', async () => {
    assert.deepEqual(await idsAt('filter[address.city]=Oslo'), [1, 3]);
    assert.deepEqual(await idsAt('filter[address.floor][null]=false&sort=address.floor'), [2, 1]);
    const first = await tickets.read({ sort: 'address.rent', limit: 1 });
    assert.deepEqual(
      [first.records[0].id, ...(await ids({ sort: 'address.rent', after: first.next }))],
      [2, 1, 3, 4, 5, 6],
    );
    assert.deepEqual(await ids({ action: 'by_city' }), [4, 5, 6, 1, 3, 2]);
    assert.deepEqual(
      await tickets.aggregate({ groupBy: 'address.city', values: 'sum(address.rent)' }),
      [
        { 'address.city': 'Bergen', 'sum_address.rent': '9.50' },
        { 'address.city': 'Oslo', 'sum_address.rent': '10.00' },
        { 'address.city': null, 'sum_address.rent': '0.00' },
      ],
    );
    for (const query of ['filter[address.town]=x', 'sort=custom.os', 'filter[custom.a"b]=x']) {
      await refusedWith(client.get(`/api/tickets?${query}`), 400, 'invalid_query');
    }
  });

  it('matches a member of json only with a value of its own type', async () => {
    for (const [filter, expected] of [
      ["custom.os == 'linux'", [1]],
      ['custom.n == 5', [1]],
      ["custom.n == '5'", [2]],
      ['custom.os > 4.5', [2]],
      ['custom.on', [1]],
      ['custom.os != null', [1, 2]],
      ["custom.deep.er == 'Ω😀'", [3]],
      ["starts_with(custom.os, 'l')", [1]],
    ]) {
      assert.deepEqual(await ids(filter), expected, filter);
    }
    assert.deepEqual(await ids({ filter: 'custom.n == param.n', params: { n: '5' } }), [2]);
    assert.deepEqual(
      [
        await idsAt('filter[custom.n]=5'),
        await idsAt('filter[custom.n][gt]=4'),
        await idsAt('filter[custom.os][in]=linux,5'),
      ],
      [[1, 2], [1], [1, 2]],
    );
  });
}

describeOnEachDatabase('reports', (database) =>
  reportsOn(() => openApp(database, { 'desk.yaml': desk('main') })),
);

describe('reports on a data layer in code', () => {
  reportsOn(() =>
    openApp(THROWAWAY, {
      'shelf.js': SHELF_LAYER,
      'app.yaml': 'kind: app\nname: desk\nsources: { shelf: { run: ./shelf.js } }',
      'desk.yaml': desk('shelf'),
    }),
  );
});

describe('expressions of time and order in a manifest', () => {
  const resource = (calculation) => `
kind: resource
name: ticket
attributes: { at: datetime, status: { type: enum, values: [open, closed] }, size: { type: enum, values: [s, m], ordered: true } }
calculations:
  value: ${calculation}
`;

  for (const [calculation, at, message] of [
    ["hour(at, 'Berlin')", "'Berlin'", /no time zone/],
    ["truncate(at, 'minute')", "'minute'", /a unit in quotes/],
    ["duration('4h')", "duration('4h')", /added to a date/],
    ['size < status', 'size < status', /does not have the order s, m/],
  ]) {
    it(`refuses ${calculation}`, () => assertMistake(resource(calculation), at, message));
  }

  it('warns of < on an enum with no order', async () => {
    const codesOf = async (calculation) =>
      (await appOf({ 'app.yaml': resource(calculation) })).model.warnings.map(({ code }) => code);
    assert.deepEqual(
      [await codesOf("status < 'open'"), await codesOf("size < 'm'")],
      [['unordered_enum'], []],
    );
  });
});
