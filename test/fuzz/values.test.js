import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { answered, serve } from '../support/http.js';
import { fuzzSettings, SLIP } from './settings.js';
import { EDGES, SAMPLE, SAMPLES } from './samples.js';

const { seed, numRuns } = fuzzSettings(44);
const PATH = '/api/samples';
const OPERATORS = 'eq ne lt gte in not_in contains icontains starts_with null'.split(' ');

function requestsFor(api, dice) {
  const field = () => dice.pick(Object.keys(SAMPLE));
  const text = () =>
    dice.pick([...EDGES, ...Object.values(SAMPLE).filter((each) => typeof each === 'string')]);
  const number = () => Number(text()) || 0;
  const value = () =>
    dice.either(
      text,
      text,
      number,
      () => [value()],
      () => ({ at: value() }),
    );
  const literal = () => dice.either(text, () => `'${text()}'`, field);
  const get = (path, query) => api.get(`${path}?${new URLSearchParams(query)}`);
  const ask = (query, variables) => api.post('/graphql', { query, variables });
  const sum = () => `${field()} ${dice.pick([...'+-*/%'])} ${literal()}`;

  /** Well formed and of the right sort, so that its values are what is judged. */
  async function forgedCursor() {
    const sort = field();
    const first = await get(PATH, { sort, 'page[limit]': 1 });
    if (first.status !== 200) return first;
    const cursor = new URL(first.body.links.next).searchParams.get('page[after]');
    const parts = JSON.parse(Buffer.from(cursor, 'base64url'));
    parts[dice.between(1, 2)] = value();
    const forged = Buffer.from(JSON.stringify(parts)).toString('base64url');
    return get(PATH, { sort, [dice.pick(['page[after]', 'page[before]'])]: forged });
  }

  return [
    forgedCursor,
    () => api.post(PATH, { [field()]: value() }),
    () => api.patch(`${PATH}/1`, { [field()]: value() }),
    () => api.post('/api/-/reactors/keep', { [field()]: value() }),
    () =>
      api.get(`${dice.pick([PATH, '/api/-/runs'])}/${encodeURIComponent(text().toWellFormed())}`),
    () =>
      get('/api/-/runs', {
        [dice.pick(['filter[reactor]', 'page[after]', 'page[limit]'])]: text(),
      }),
    () => get(PATH, { [`filter[${field()}][${dice.pick(OPERATORS)}]`]: text() }),
    () =>
      get(PATH, { filter: `${dice.either(field, sum)} ${dice.pick(['==', '<'])} ${literal()}` }),
    () =>
      get(`${PATH}/-/aggregate`, {
        group_by: field(),
        group_values: `${dice.pick(['sum', 'avg', 'min', 'max'])}(${field()})`,
      }),
    () =>
      ask(`query($p: JSON) { samples(filter: "${field()} > param.a", params: $p) { total } }`, {
        p: { a: value() },
      }),
    () =>
      ask(
        `mutation { create_sample(input: { ${field()}: ${literal().replaceAll("'", '"')} }) { id } }`,
      ),
  ];
}

describeOnEachDatabase('values at the edges of every type', (database) => {
  it('get an answer or a clear refusal, wherever a request can hold one', async () => {
    const api = await serve(await openApp(database, SAMPLES));
    for (const input of [SAMPLE, {}]) await answered(api.post(PATH, input), 201);
    const dice = diceFor(seed);
    const requests = requestsFor(api, dice);
    let accepted = 0;
    for (let run = 0; run < numRuns; run++) {
      const request = requests[run % requests.length];
      const { status, text, body } = await request();
      const story = `run ${run} of seed ${seed}: ${request}\n${status} ${text.slice(0, 500)}`;
      assert.ok(status < 500 && !/"code":"(internal|unavailable)"/.test(text), story);
      if (body.errors === undefined) accepted++;
      else assert.doesNotMatch(text, SLIP, story);
    }
    assert.ok(accepted > numRuns / 20, `only ${accepted} were accepted`);
  });
});
