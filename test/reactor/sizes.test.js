import assert from 'node:assert/strict';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { ended, openReactors, resultOf, traceOf } from '../support/reactors.js';

const CODE = `
import { AshlarError, withSteps } from 'ashlar';
const huge = (length) => 'Bad response: ' + 'x'.repeat(length);

export function failAtLength(_, { runId }) {
  const traces = globalThis.reactorTraces;
  traces.set(runId, [...(traces.get(runId) ?? []), 'called']);
  throw new Error(huge(20_000_000));
}
export function failOften() {
  throw new AshlarError(Array.from({ length: 2000 }, (_, at) => ({ code: 'invalid', message: at + huge(9000) })));
}
export const addHugeSteps = () => withSteps(null, { more: { collect: huge(20_000_000) } });
export const order = ({ count }) => ({
  lines: Array.from({ length: count }, (_, at) => ({ at, sku: 'sku-' + at, text: 'x'.repeat(100) })),
});
export function* wideRows() {
  for (let at = 0; at < 17; at++) yield { text: huge(1_000_000), rank: -1 };
}`;

const REACTORS = {
  long: `steps: { call: { run: ./code.js#failAtLength } }`,
  many: `steps: { call: { run: ./code.js#failOften } }`,
  adding: `steps: { call: { run: ./code.js#addHugeSteps } }`,
  undoing: `
    inputs: { count: integer }
    steps:
      order: { run: ./code.js#order, arguments: { count: =input.count } }
      each:
        map: =result.order.lines
        steps:
          reserve:
            collect: 1
            undo:
              run: ./steps.js#say
              arguments:
                text:
                  - =result.order.lines[0].sku
                  - =result.order.lines[element.each.at].sku
                  - =result.order.lines[1].at
                  - =result.order.lines[5000].sku
      go: { await: go, wait_for: each }`,
  mapping: `
    steps:
      rows: { run: ./code.js#wideRows }
      all: { map: =result.rows, on_error: collect, keep: counts, batch_size: 5, steps: { bad: { fail: no luck } } }
    return: =result.all`,
  loading: `
    steps:
      rows: { run: ./code.js#wideRows }
      all: { bulk: note.create, rows: =result.rows, on_error: collect }
    return: =result.all`,
};

describeOnEachDatabase('a run with too much to store', (database) => {
  let app;
  before(async () => (app = await openReactors(database, REACTORS, { 'code.js': CODE })));

  it('cuts a message of 20 MB, and fails once', async () => {
    const run = ended(await app.system.run('long'), 'failed');
    assert.match(run.errors[0].message, /^Bad response: x{9986}… \(19990014 more characters\)$/);
    assert.deepEqual(traceOf(run), ['called']);
  });

  it('keeps the first hundred errors', async () => {
    assert.equal(ended(await app.system.run('many'), 'failed').errors.length, 100);
  });

  it('fails a step that adds more steps than can be stored', async () => {
    assert.match(ended(await app.system.run('adding'), 'failed').errors[0].message, /15 MB/);
  });

  it("cuts a tally's failures once they near 15 MB", async () => {
    for (const reactor of database === databases[0] ? ['mapping', 'loading'] : ['mapping']) {
      const { failed, errors } = await resultOf(app, reactor);
      assert.deepEqual([failed, errors.length, errors[16].index], [17, 17, 16]);
      assert.equal(errors[10].element.text.length, 1_000_014);
      assert.match(errors[16].element, /^{"text":"Bad response: x+… \(\d+ more characters\)$/);
    }
  });
});

describe('an undo inside a map', () => {
  it('keeps only the items of a list that it reads', async () => {
    const [database] = databases;
    const url = await database.create();
    const app = await openReactors(database, REACTORS, { 'code.js': CODE }, { database: url });
    const { id } = ended(await app.system.run('undoing', { count: 100 }), 'waiting');
    const entries = await database.query(
      url,
      "select value from _ashlar_journal where kind = 'undo'",
    );
    assert.equal(entries.length, 100);
    // The list alone has 13,000 characters.
    assert.ok(entries.every(({ value }) => value.length < 600));

    const run = ended(await app.runs.cancel(id), 'cancelled');
    const expected = Array.from({ length: 100 }, (_, at) => ['sku-0', `sku-${at}`, 1, null]);
    assert.deepEqual(traceOf(run).sort(), expected.sort());
  });
});
