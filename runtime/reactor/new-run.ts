import { createHmac, randomUUID } from 'node:crypto';
import { contextFor, type InputOrigin, type RunKey, type Scope } from '../actions/scope.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Reactor, StepCode } from '../model/reactor.js';
import type { RunOptions } from '../model/run.js';
import type { Json, Values } from '../values/json.js';
import { canonicalJson } from '../values/types/json.js';
import { loadStepCode } from './load-code.js';
import type { Program } from './compile/program.js';
import { castRunInput, transformInput } from './input.js';
import type { StoredRun } from './journal/store.js';
import { toStorable } from './results.js';
import { RunSecrets } from './secrets.js';
import { computeShow } from './show.js';
import { hashJson, keyText, starterKey, starterOf } from './starter.js';
import { traceOfStart } from './trace.js';

export function findReactor(
  { model, network }: Pick<Scope, 'model' | 'network'>,
  name: string,
): Reactor {
  const exists = (reactor: Reactor) => reactor.expose || !network;
  const reactor = model.reactors.get(name);
  if (reactor !== undefined && exists(reactor)) return reactor;
  const names = [...model.reactors.values()].filter(exists).map((each) => each.name);
  const message = `There is no reactor "${name}".`;
  throw new AshlarError({ code: 'not_found', message, hint: hintAmong(name, names) });
}

/** Builds a pending run with its input cast and transformed. It does not store the run. */
export async function newRun(
  scope: Scope,
  program: Program,
  given: unknown,
  { key, runKey, sync, maxConcurrency, sensitiveInputs }: RunOptions & InputOrigin,
  passesIterators = false,
): Promise<StoredRun> {
  const { model, bindings, caller, host } = scope;
  const { workflow, hash, hasSensitiveInputs: sensitive } = program;
  // An unset variable must not make one run of all that are started with it.
  if (key === '')
    throw new AshlarError({ code: 'bad_request', message: 'The idempotency key is empty.' });
  const cast = castRunInput(workflow, given, bindings, passesIterators);
  const call = async (code: StepCode, value: Json) => {
    const run = (await loadStepCode(model, code)) as (...args: unknown[]) => unknown;
    return toStorable(await run(value, contextFor(scope, code.options)));
  };
  const starter = starterOf(model, caller);
  const starter_key = starterKey(starter);
  const now = host.clock.now();
  const stored: StoredRun = {
    id: randomUUID(),
    reactor: workflow.name,
    definition: hash,
    status: 'pending',
    starter,
    starter_key,
    options: {
      sync,
      maxConcurrency,
      ...(passesIterators && { passesIterators }),
      trace: traceOfStart(caller.trace),
      ...(sensitiveInputs?.length ? { sensitiveInputs } : {}),
    },
    input: await transformInput(workflow, cast.values, bindings, call),
    idempotency_key: runKey
      ? hashOfRunKey(workflow.name, runKey)
      : key === undefined
        ? null
        : hashJson([workflow.name, starter_key, key]),
    run_key: runKey ? hashOfKeyValue(runKey.value) : null,
    input_hash: key !== undefined || sensitive ? keyedHash(host.secret, cast.given) : null,
    result: null,
    errors: [],
    steps: [],
    awaiting: [],
    notices: 0,
    resumes: 0,
    lease: '',
    due_at: now,
    cancelled: false,
    queue_key: null,
    lane: null,
    precedence: null,
    turn: null,
    created_at: now,
    updated_at: now,
  };
  if (workflow.show === undefined) return stored;
  const secrets = new RunSecrets(model, []);
  secrets.addInputs(workflow, stored.input, sensitiveInputs);
  const show = computeShow({ stored, program, secrets }, model, bindings, {});
  return { ...stored, options: { ...stored.options, show } };
}

export function hashOfKeyValue(value: Json): string {
  return hashJson(keyText(value));
}

/** Returns what stands for a change's `key` in the unique column `idempotency_key`, so that one run has it at a time. */
export function hashOfRunKey(reactor: string, { resource, tenant, value }: RunKey): string {
  return hashJson({
    reactor,
    resource,
    tenant: tenant === null ? null : keyText(tenant),
    key: keyText(value),
  });
}

/**
 * Hashes the input with a key, so that a sensitive value cannot be found by trying every possible
 * one.
 */
function keyedHash(secret: Buffer, input: Values): string {
  return createHmac('sha256', secret).update(canonicalJson(input)).digest('hex');
}

export function checkSameInput(stored: StoredRun, wanted: StoredRun): void {
  if (stored.input_hash === wanted.input_hash) return;
  const message = 'This idempotency key was used before, with other input.';
  throw new AshlarError({ code: 'not_unique', message });
}
