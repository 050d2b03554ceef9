import * as sites from './scope.js';
import { hintAmong } from '../../errors/suggest.js';
import { checkExpression } from '../../expression/check.js';
import type { Variable } from '../../expression/tree.js';
import { STRING, UNKNOWN } from '../../expression/types.js';
import type { Step, Transform, Undo } from '../../model/reactor.js';
import type { CheckedStep, StepDefinition } from '../../model/step.js';
import { parseDuration } from '../../values/duration.js';
import type { Json, JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { toUserContext, copyForCode } from '../results.js';
import { checkAdded } from './added.js';
import { inputsAmong, throwMismatch, commonResultType } from './formula.js';
import { returnsEnv } from './mask.js';
import { StepMistake, scopeAt, withVariable, type CompileScope } from './scope.js';
import { ManifestStepSource } from './source.js';
import { checkTimeout } from './timeout.js';

/** The keys that every kind of step takes, once they have passed the schema. */
interface CommonKeys {
  readonly description?: string;
  readonly when?: Json;
  readonly wait_for?: readonly string[];
  readonly async?: boolean;
  readonly as?: 'system';
  readonly tenant?: Json;
  readonly transform?: WrittenTransform;
  readonly timeout?: string;
  readonly max_retries?: number | string;
  readonly backoff?: { readonly initial?: string; readonly factor?: number; readonly max?: string };
  readonly fallback?: Json;
  readonly compensate?: JsonObject;
  readonly undo?: JsonObject;
}

export type WrittenTransform = string | { readonly run: string; readonly options?: Json };

const UNDO_RETRIES = 4;
const ERROR_TYPE: Type = {
  base: 'object',
  fields: new Map([
    ['code', STRING],
    ['message', STRING],
    ['name', STRING],
    ['cause', STRING],
  ]),
};

/**
 * Compiles one step, and records its mistakes in the unit. A step with a mistake fails if it is
 * ever run.
 */
export function checkStep(
  outer: CompileScope,
  name: string,
  written: JsonObject,
  retries = 0,
): Step {
  const keys: CommonKeys = written;
  const mentions: Variable[] = [];
  const scope = { ...outer, mentions, system: outer.system === true || keys.as === 'system' };
  const { unit } = scope;
  let problem: string | undefined;
  const collecting = <T>(check: () => T): T | undefined => {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof StepMistake)) throw error;
      unit.mistakes.push(error);
      problem ??= error.message;
      return undefined;
    }
  };

  const { envReads } = unit;
  const source = new ManifestStepSource(scope, name, written);
  const kind = Object.keys(written).find((key) => unit.model.stepLanguage.kinds.has(key)) ?? '';
  const checked = collecting(() =>
    checkKind(source, kind, unit.model.stepLanguage.kinds.get(kind)),
  );
  const transform = collecting(() =>
    checkTransform(scope, keys.transform, checked?.type ?? UNKNOWN),
  );
  const common = collecting(() => checkCommon(scope, source, keys));
  const natural = transform ? typeOfTransform(transform) : (checked?.type ?? UNKNOWN);
  const type = commonResultType(natural, common?.fallback?.type);
  const { compensate, undo } = keys;
  const id = scope.path.join('/');
  const line = unit.written.lines[id];
  warnOfUndoAsStarter(outer, keys);
  const isComputed = kind === 'collect' || kind === 'debug';
  const blocks = [...source.blocks, ...(source.composes ? [source.composes.body] : [])];
  const holdsEnv =
    (isComputed && unit.envReads > envReads) ||
    blocks.some((block) => returnsEnv(block, unit.envSteps));
  if (holdsEnv) unit.envSteps.add(name);
  if (checked?.signal !== undefined) unit.signals.add(checked.signal);

  return {
    ...{ name, id, kind, written, type, transform, needs: [], reactor: unit.name },
    ...common,
    description: keys.description,
    where: line === undefined ? unit.written.file : `${unit.written.file}:${line}`,
    nature: checked?.nature ?? 'query',
    catchesNothing: checked?.catchesNothing === true && !(transform && 'code' in transform),
    signal: checked?.signal,
    run: checked && problem === undefined ? checked.run : throwMismatch(problem ?? ''),
    inputs: inputsAmong(mentions, scope.variables.input?.fields?.keys() ?? []),
    formulas: source.formulas,
    blocks: source.blocks,
    composes: source.composes,
    holdsEnv,
    alone: keys.async === false,
    system: keys.as === 'system',
    maxRetries: keys.max_retries === 'unlimited' ? Infinity : Number(keys.max_retries ?? retries),
    backoff: {
      initial: durationOf(keys.backoff?.initial) ?? 100,
      factor: keys.backoff?.factor ?? 2,
      max: durationOf(keys.backoff?.max) ?? 30_000,
    },
    compensate: compensate && checkCompensation(outer, name, compensate),
    undo: undo && collecting(() => checkUndo(outer, name, undo, type)),
    checkAdded: (steps) => checkAdded(scope, type, steps),
  };
}

export function durationOf(written: Json | undefined): number | undefined {
  return typeof written === 'string' ? parseDuration(written) : undefined;
}

function checkKind(
  source: ManifestStepSource,
  kind: string,
  definition?: StepDefinition,
): CheckedStep {
  if (definition === undefined) return source.error([], 'this kind of step is no longer known');
  if ('check' in definition) return definition.check(source);
  const value = source.value([kind]);
  return {
    nature: 'effect',
    async run(step) {
      const given = copyForCode(await step.evaluate(value), step.onLeave) as Json;
      return definition.run(given, toUserContext(step, null));
    },
  };
}

function checkCommon(scope: CompileScope, source: ManifestStepSource, keys: CommonKeys) {
  for (const [index, name] of (keys.wait_for ?? []).entries()) {
    if (scope.visible?.get(name) !== undefined) continue;
    const hint = hintAmong(name, scope.visible?.keys() ?? []);
    source.error(['wait_for', index], `there is no step "${name}"`, hint);
  }
  if (keys.tenant !== undefined && !scope.system) {
    source.error(
      ['tenant'],
      'only a step that runs as the system may name a tenant',
      'add "as: system"',
    );
  }
  const failed = withVariable(scopeAt(scope, 'fallback'), 'error', ERROR_TYPE);
  return {
    timeout: checkTimeout(scope, keys.timeout),
    when: keys.when === undefined ? undefined : source.condition(['when']),
    tenant: keys.tenant === undefined ? undefined : source.value(['tenant']),
    fallback: keys.fallback === undefined ? undefined : sites.valueFormula(failed, keys.fallback),
  };
}

export function checkTransform(
  owner: CompileScope,
  written: WrittenTransform | undefined,
  value: Type,
): Transform | undefined {
  if (written === undefined) return undefined;
  const scope = withVariable(scopeAt(owner, 'transform'), 'value', value);
  if (typeof written !== 'string') {
    return { code: sites.codeAt(scopeAt(scope, 'run'), written.run, written.options) };
  }
  return {
    formula: sites.formulaAt(scope, (environment) => checkExpression(written, environment)),
  };
}

export function typeOfTransform(transform: Transform): Type {
  return 'formula' in transform ? transform.formula.type : UNKNOWN;
}

/**
 * Warns of a system step whose undo runs as the starter. A refused undo shows only once a run
 * fails, and that run keeps its stored steps, so no edit can mend it.
 */
function warnOfUndoAsStarter({ unit, path, system }: CompileScope, { as, undo }: CommonKeys): void {
  if (system || as !== 'system' || undo?.action === undefined || undo.as === 'system') return;
  unit.warnings.push({
    path: [...path, 'undo', 'action'],
    code: 'undo_as_starter',
    message: 'the step runs as the system, but its undo as the starter, whom policies may refuse',
    hint: 'add "as: system" to the undo',
  });
}

function checkCompensation(owner: CompileScope, name: string, written: JsonObject): Step {
  const scope = withVariable(scopeAt(owner, 'compensate'), 'error', ERROR_TYPE);
  return checkStep({ ...scope, inCleanup: true }, name, written);
}

function checkUndo(owner: CompileScope, name: string, written: JsonObject, type: Type): Undo {
  const { unit, visible, path } = owner;
  if (owner.inCleanup) {
    throw new StepMistake([...path, 'undo'], 'nothing undoes an undo or a compensation');
  }
  const reads: Variable[] = [];
  if (visible) visible.ownType = type;
  const step = checkUndoStep({ ...scopeAt(owner, 'undo'), reads }, name, written);
  if (visible) visible.ownType = undefined;
  unit.undos.set(path.join('/'), step);
  return { step, reads, added: unit.added };
}

export function checkUndoStep(scope: CompileScope, name: string, written: JsonObject): Step {
  return checkStep(
    { ...scope, inCleanup: true, inTransaction: false },
    name,
    written,
    UNDO_RETRIES,
  );
}
