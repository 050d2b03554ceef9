import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { loadModel } from '#runtime/app/load-model.js';
import { tempFolder } from '../support/folders.js';
import { reactorFiles } from '../support/reactors.js';

/** The steps, and what the one error says. */
const MISTAKES = [
  ['a: { collect: =result.b }, b: { collect: =result.a }', /wait for each other: a → b → a/],
  ['a: { collect: =result.a }', /a waits for itself/],
  [
    'a: { group: true, steps: { b: { collect: =result.c } } }, c: { collect: =result.a }',
    /each other/,
  ],
  ['order: { collect: 1 }, b: { collect: =result.ordr }', /did you mean "order"/],
  ['a: { collect: 1 }, b: { collect: =a.x }', /did you mean "result\.a"/],
  ['a: { collect: 1 }, b: { collect: =steps.a }', /expected one of: .*result/],
  ['a: { collect: 1, wait_for: z }', /there is no step "z"/],
  ['b: { collect: =result.a.txt }, a: { action: note.read, id: 1 }', /no field "txt".*"text"/],
  [
    'a: { map: [1], steps: { b: { collect: { x: 1 } } } }, c: { collect: "=result.a[0].y" }',
    /no field "y"/,
  ],
  ['a: { action: note.make }', /note has no action "make"/],
  ['a: { action: note.create, input: { txet: a } }', /has no input "txet"/],
  ['a: { action: note.create }', /note.create needs the input "text"/],
  ['a: { action: note.update }', /needs "id" or "get_by"/],
  ['a: { action: note.read, filter: rnk > 1 }', /no field "rnk"/],
  ['a: { collect: 1, filter: x }', /"filter" does not go with "collect"/],
  ['a: { collect: 1, fail: x }', /cannot stand beside/],
  ['a: { run: ./steps.js#nothing }', /has no export "nothing"/],
  ['a: { compose: r }', /cannot compose itself/],
  ['a: { transaction: true, steps: { b: { sleep: 1s } } }', /hold a transaction open/],
  ['a: { collect: 1, tenant: x }', /runs as the system/],
  ['a: { http: { url: "=concat(\'http://x/\', run.id)" } }', /fixed at load/],
  ['a: { csv: a.csv }, b: { collect: =length(result.a) }', /cannot look into an iterator/],
  ['a: { repeat: {}, steps: { b: { collect: 1 } } }', /needs "until" or "max"/],
  ['a: { sleep: soon }', /expected a duration/],
];

async function mistakeIn(body) {
  const error = await loadModel(tempFolder(reactorFiles({ r: body }))).then(
    () => assert.fail('it loaded'),
    (thrown) => thrown,
  );
  if (!(error instanceof LoadError)) throw error;
  assert.equal(error.diagnostics.length, 1, error.message);
  return error.diagnostics[0];
}

describe('a mistake in a reactor', () => {
  for (const [steps, expected] of MISTAKES) {
    it(`is found at load: ${steps}`, async () => {
      const { message, hint, line } = await mistakeIn(`steps: { ${steps} }`);
      assert.match(`${message} ${hint}`, expected);
      assert.equal(line, 3);
    });
  }

  it('is found in a schedule and in a policy', async () => {
    const steps = 'steps: { a: { await: approve } }\n';
    assert.match((await mistakeIn(`${steps}schedule: 99 * * * *`)).message, /no schedule/);
    assert.match(
      (await mistakeIn(`${steps}policies: [{ authorize_if: signal('aprove') }]`)).hint,
      /"approve"/,
    );
  });
});

describe('what loads in a reactor, but is likely a mistake', () => {
  async function warningsOf(steps, more = '') {
    const body = `inputs: { card: string }\nsteps: { ${steps} }\n${more}`;
    const { warnings } = await loadModel(tempFolder(reactorFiles({ r: body })));
    return warnings.map(({ code, excerpt, column, length }) => [
      code,
      excerpt.substr(column - 1, length),
    ]);
  }

  it('is a value that lacks its =', async () => {
    const steps =
      "a: { collect: [input.card, '{{ input.card }}', { at: now() }] }, b: { collect: 1 }";
    assert.deepEqual(await warningsOf(steps, 'return: result.b'), [
      ['missing_sign', 'input.card'],
      ['missing_sign', "'{{ input.card }}'"],
      ['missing_sign', 'now()'],
      ['missing_sign', 'result.b'],
    ]);
  });

  it('is the bare name of a step as what is returned', async () => {
    assert.deepEqual(await warningsOf('paid: { collect: 1 }', 'return: paid'), [
      ['missing_sign', 'paid'],
    ]);
    assert.deepEqual(await warningsOf('paid: { collect: 1 }', 'return: done'), []);
  });

  it('is not text that names nothing here, or that is written as an expression', async () => {
    const texts = `input.csv, in/input.card, me@input.card, f(), "='input.card'", =input.card`;
    assert.deepEqual(await warningsOf(`a: { collect: [${texts}] }`), []);
  });

  it("is an undo that lacks its step's `as: system`", async () => {
    const step = (as, undoAs) =>
      `a: { action: note.create, input: { text: a }, ${as} undo: { action: note.destroy, ${undoAs} id: =result.a.id } }`;
    const system = 'as: system,';
    assert.deepEqual(await warningsOf(step(system, '')), [['undo_as_starter', 'note.destroy']]);
    assert.deepEqual(await warningsOf(step(system, system)), []);
    assert.deepEqual(await warningsOf(step(system, ''), 'as: system'), []);
    assert.deepEqual(await warningsOf(step('', '')), []);
  });
});
