import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import fc from 'fast-check';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { onCleanup } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';
import { portOf } from '../support/ports.js';
import { NOTE, notesOf, STEPS } from '../support/reactors.js';

const SEED = Number(process.env.TEST_SEED ?? 6);
const NESTING = [
  'group',
  'map',
  'collecting',
  'switch',
  'transaction',
  'repeat',
  'fallback',
  'lazy',
];
const LOOPS = ['map', 'collecting', 'repeat', 'lazy'];

const { shapes } = fc.letrec((tie) => ({
  shapes: fc.array(tie('shape'), { minLength: 2, maxLength: 3 }),
  shape: fc.oneof(
    { maxDepth: 2, depthIdentifier: 'steps' },
    fc.record({ kind: fc.constantFrom('action', 'action', 'action', 'code', 'flaky', 'fail') }),
    fc.record({
      kind: fc.constantFrom(...NESTING),
      inner: tie('shapes'),
    }),
  ),
}));

/** How many steps run. The work of crashing at each write grows with its square. */
function sizeOf(list) {
  const each = ({ kind, inner }) => (inner ? sizeOf(inner) * (LOOPS.includes(kind) ? 2 : 1) : 1);
  return list.reduce((sum, shape) => sum + each(shape), 0);
}

/** A small random reactor for each kind of nesting, in which that has an action inside it. */
export function oneOfEachKind() {
  const nesting = NESTING.map((kind, index) => {
    const shows = (shape) => shape.kind === kind && shape.inner[0].kind === 'action';
    const fitting = shapes.filter((list) => shows(list[0]) && sizeOf(list) <= 6);
    return fc.sample(fitting, { seed: SEED + index, numRuns: 1 })[0];
  });
  return [...nesting, [{ kind: 'many' }]];
}

export function ofAnySize(numRuns) {
  return fc.sample(shapes, { seed: SEED, numRuns });
}

/** Every action leaves a note that names its place, and so does its undo. */
function stepsOf(list, hookUrl, prefix, elements = []) {
  const steps = list.map(({ kind, inner }, index) => {
    const name = `${prefix}${index}`;
    const place = (verb) =>
      `=concat('${verb} ${name}'${elements.map((e) => `, element.${e}`).join('')})`;
    const note = (verb) => ({
      action: 'note.create',
      input: { run: '=run.id', text: place(verb) },
    });
    const nest = (...more) => ({
      steps: stepsOf(inner, hookUrl, `${name}_`, [...elements, ...more]),
    });
    const forms = {
      action: () => ({ ...note('do'), undo: note('undo') }),
      code: () => ({ run: './steps.js#say', arguments: { text: '=uuid()' } }),
      flaky: () => ({
        run: './steps.js#flaky',
        arguments: { until: 2 },
        max_retries: 1,
        backoff: { initial: '0ms' },
      }),
      fail: () => ({
        fail: name,
        when: elements.length > 0 ? `element.${elements.at(-1)} == 1` : true,
      }),
      group: () => ({ group: true, ...nest() }),
      fallback: () => ({
        group: true,
        fallback: null,
        steps: {
          [`${name}_all`]: { group: true, ...nest() },
          [`${name}_end`]: { fail: name, wait_for: `${name}_all` },
        },
      }),
      map: () => ({ map: [1, 2], batch_size: 1, ...nest(name) }),
      collecting: () => ({ map: [1, 2], on_error: 'collect', keep: 'counts', ...nest(name) }),
      // The nested steps run while a reduce reads them through a split. The sum shows a lost or repeated element.
      lazy: () => ({
        group: true,
        concurrency: 1,
        steps: {
          [`${name}_lazy`]: {
            map: [1, 2],
            keep: 'stream',
            ...nest(`${name}_lazy`),
            return: `=element.${name}_lazy`,
          },
          [`${name}_by`]: { split: `=result.${name}_lazy`, branches: { none: false } },
          [`${name}_sum`]: {
            reduce: `=result.${name}_by.rest`,
            batch_size: 1,
            from: 0,
            next: `=accumulator + element.${name}_sum`,
          },
          [`${name}_check`]: { fail: 'The sum is wrong.', when: `result.${name}_sum != 3` },
        },
      }),
      // A write of many records that ran twice would count none the second time.
      many: () => ({
        group: true,
        concurrency: 1,
        steps: {
          made: note('do'),
          ranked: {
            update_many: 'note.update',
            filter: 'self.run == run.id and rank == null',
            input: { rank: 1 },
          },
          counted: { aggregate: 'note.read', filter: 'self.run == run.id and rank == 1' },
          gone: { destroy_many: 'note.destroy', filter: 'self.run == run.id' },
          told: { webhook: { url: hookUrl, secret: 'AAAA', body: '=run.id' } },
          check: {
            fail: 'A count is wrong.',
            when: 'result.ranked.count * result.counted[0].count * result.gone.count != 1',
          },
        },
      }),
      switch: () => ({ switch: [{ when: 'now() > ago("1h")', ...nest() }] }),
      transaction: () => ({ transaction: true, ...nest() }),
      repeat: () => ({
        repeat: { from: 0, max: 2 },
        ...nest(name),
        return: `=element.${name} + 1`,
      }),
    };
    return [name, { ...forms[kind](), ...(index === 2 && { wait_for: `${prefix}0` }) }];
  });
  return Object.fromEntries(steps);
}

/**
 * Kills a run's worker at the write that its input names: that write and all later ones under the
 * same lease are lost. No public door can do so at an exact write.
 */
function crashing(store) {
  const [left, dead] = [new Map(), new Set()];
  const pass = (id, lease) => {
    if (left.set(id, left.get(id) - 1).get(id) === 0) dead.add(lease);
    if (dead.has(lease)) throw new Error('crash');
  };
  const { create, write, update } = Object.getPrototypeOf(store);
  store.create = (run, ...rest) => (
    left.set(run.id, run.input.at),
    create.call(store, run, ...rest)
  );
  store.write = async (lease, ...rest) => (
    pass(lease.runId, lease.token),
    write.call(store, lease, ...rest)
  );
  store.update = async (id, change) => {
    const expires = !('status' in change.set);
    if (!expires && !change.set.lease && change.expected.lease) pass(id, change.expected.lease);
    return update.call(
      store,
      id,
      expires && change.set.lease === '' ? { ...change, set: { lease: '', due_at: 0 } } : change,
    );
  };
  return { writesOf: ({ id }) => -left.get(id), crashes: () => dead.size };
}

export function crashAtEachWrite(database, lists) {
  let app, crashes;

  before(async () => {
    const receiver = createServer((_, response) => response.end());
    await once(receiver.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => receiver.close());
    const hookUrl = `http://127.0.0.1:${portOf(receiver)}/`;
    const manifests = lists.map((list, index) => {
      const last = { fail: 'at the end', wait_for: list.map((_, at) => `s${at}`) };
      const steps = { ...stepsOf(list, hookUrl, 's'), ...(index % 2 === 1 && { last }) };
      // These halt where they fail. They are resumed, fail again, and are cancelled.
      const halting = index % 4 === 1 && {
        on_failure: 'halt',
        steps: { ...steps, nap: { sleep_until: '=now()' } },
      };
      return [
        `r${index}.json`,
        { kind: 'reactor', name: `r${index}`, inputs: { at: 'integer' }, steps, ...halting },
      ];
    });
    const folder = tempFolder({
      'note.yaml': NOTE,
      'steps.js': STEPS,
      ...Object.fromEntries(manifests),
    });
    const runtime = await openRuntime(folder, {
      database: await database.create(),
      logLevel: 'silent',
    });
    onCleanup(() => runtime.close());
    crashes = crashing(runtime.engine.durable);
    app = {
      system: runtime.sessionAs({ actor: null, system: true }),
      runs: runtime.host.runsFor({}),
    };
  });

  async function atEachWrite(index, sync, check) {
    const endOf = async (at) => {
      let run = await app.system.run(`r${index}`, { at }, { sync });
      if (run.status === 'halted') run = await app.runs.resume(run.id);
      if (run.status === 'halted') run = await app.runs.cancel(run.id);
      return {
        run,
        end: { status: run.status, errors: run.errors, notes: await notesOf(app, run) },
      };
    };
    const undisturbed = await endOf(0);
    const before = crashes.crashes();
    const points = Array.from({ length: crashes.writesOf(undisturbed.run) }, (_, at) => at + 1);
    const lane = async () => {
      for (let at; (at = points.pop());) check((await endOf(at)).end, undisturbed.end);
    };
    await Promise.all([lane(), lane(), lane(), lane()]);
    assert.ok(crashes.crashes() > before);
  }

  for (const index of lists.keys()) {
    it(`ends as an undisturbed run does (reactor ${index})`, () =>
      atEachWrite(index, true, assert.deepEqual));

    // Which steps begin before a failure is a race here, so it is the promises that are checked.
    it(`does and undoes each action once, with steps side by side (reactor ${index})`, () =>
      atEachWrite(index, false, ({ status, notes }, undisturbed) => {
        assert.equal(status, undisturbed.status);
        assert.equal(new Set(notes).size, notes.length, notes.join());
        const standing = (all) =>
          all.filter((text) => /^do/.test(text) && !all.includes(`un${text}`));
        assert.deepEqual(standing(notes).sort(), standing(undisturbed.notes).sort());
        assert.ok(notes.every((text) => notes.includes(text.replace(/^un/, ''))));
      }));
  }
}
