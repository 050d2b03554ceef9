import { invalidCall } from '../app/api/arguments.js';
import { hintAmong } from '../errors/suggest.js';
import type { Model } from '../model/model.js';
import type { Formula, Step, StepBlock } from '../model/reactor.js';
import { variablesIn } from '../reactor/compile/formula.js';
import { PermanentError } from '../reactor/directives.js';
import type { StepAttempt } from '../reactor/execute/step-attempt.js';
import { copyForCode, toUserContext } from '../reactor/results.js';
import type { StepRunner } from '../reactor/runtime.js';
import { own, type Values } from '../values/json.js';
import type { StepStub } from './types.js';

type Stubs = Readonly<Record<string, StepStub>>;

const SENDS_REQUESTS = ['http', 'webhook'];

/** Returns a runner that calls a step's stub in its place, and lets no step send a request. */
export function runWithStubs(stubs: Stubs): StepRunner {
  return (attempt) => {
    const { step } = attempt.task;
    const name = stubNameOf(step);
    const stub = own(stubs, name);
    if (stub !== undefined) return callStub(stub, attempt);
    if (!SENDS_REQUESTS.includes(step.kind)) return step.run(attempt);
    throw new PermanentError(
      `The ${step.kind} step has no stub, and a test sends no request. Give testApp a stub for "${name}".`,
    );
  };
}

/** Refuses a stub that names no step, because the real step would run in its place. */
export function checkStubs({ reactors, routes }: Model, stubs: Stubs): void {
  const workflows = [...reactors.values(), ...[...routes.values()].map(({ workflow }) => workflow)];
  const names = workflows.flatMap(({ body }) => stepsIn(body)).map(stubNameOf);
  const unknown = Object.keys(stubs).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw invalidCall(
      'testApp',
      `there is no step "${unknown}" to stub.`,
      hintAmong(unknown, names),
    );
}

/** Names a step by its reactor and the steps around it, so `steps/lines/steps/ship/undo` ends in `lines.ship.undo`. */
function stubNameOf({ reactor, id }: Step): string {
  const parts = [...id.matchAll(/(?<=^|\/)(?:steps\/([^/]+)|(undo|compensate)(?=\/|$))/g)];
  return [reactor, ...parts.map(([, step, cleanup]) => step ?? cleanup)].join('.');
}

function stepsIn(block: StepBlock): Step[] {
  const withInner = (step: Step | undefined): Step[] =>
    step
      ? [
          step,
          ...step.blocks.flatMap(stepsIn),
          ...withInner(step.undo?.step),
          ...withInner(step.compensate),
        ]
      : [];
  return [...block.steps.values()].flatMap(withInner);
}

async function callStub(stub: StepStub, attempt: StepAttempt): Promise<unknown> {
  const { step } = attempt.task;
  const values: Values = {};
  for (const [path, formula] of step.formulas) {
    // The secret is left out, so that it is not among the arguments that an inspector sees.
    if (path === 'webhook/secret' || isForEachElement(step, formula)) continue;
    const value = await attempt.evaluate(formula);
    if (value !== null || formula.expr.kind !== 'literal')
      values[path.slice(path.lastIndexOf('/') + 1)] = value;
  }
  const given = step.kind === 'run' ? (values.arguments ?? {}) : values;
  return (
    (await stub(copyForCode(given, attempt.onLeave) as Values, toUserContext(attempt, null))) ??
    null
  );
}

function isForEachElement(step: Step, { expr }: Formula): boolean {
  return variablesIn(expr).some(
    ({ root, path }) => root === 'accumulator' || (root === 'element' && path[0] === step.name),
  );
}
