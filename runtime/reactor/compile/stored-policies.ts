import { checkCondition } from '../../expression/check.js';
import { ExpressionError, type Environment } from '../../expression/environment.js';
import { print } from '../../expression/print.js';
import type { CheckEffect, Policy } from '../../model/policy.js';
import type { Reactor, Workflow } from '../../model/reactor.js';
import { RUN_ACTIONS } from '../../model/run.js';
import { callerVariables, objectTypeOf } from '../../model/shape.js';
import { inputType } from './compiler.js';
import type { CompileModel } from './scope.js';

/** A reactor's policies as a run stores them. They count only once the app has no reactor of that name. */
export interface StoredAccess {
  readonly expose: boolean;
  readonly policies: readonly {
    readonly bypass: boolean;
    readonly when: readonly string[];
    readonly checks: readonly (readonly [effect: CheckEffect, condition: string])[];
  }[];
}

/** What decides who may do what with the runs of one reactor. */
export type RunPolicies = Pick<Reactor, 'name' | 'expose' | 'policies'>;

/** Writes the policies as text. A check in code has no text, so with one of those nothing is stored. */
export function toStoredAccess({ expose, policies }: RunPolicies): StoredAccess | undefined {
  if (
    policies.length === 0 ||
    policies.some(({ checks }) => checks.some(({ kind }) => kind === 'code'))
  )
    return undefined;
  return {
    expose,
    policies: policies.map(({ bypass, when, checks }) => ({
      bypass,
      when: when.map(({ expr }) => print(expr)),
      checks: checks.flatMap((check) =>
        check.kind === 'code' ? [] : [[check.effect, print(check.expr)] as const],
      ),
    })),
  };
}

/** Checks stored policies against the model. If any no longer fits, there are none, and only the system has access. */
export function fromStoredAccess(
  model: CompileModel,
  workflow: Workflow,
  stored: StoredAccess,
): RunPolicies | undefined {
  const environment: Environment = {
    variables: {
      ...callerVariables(model.app),
      input: inputType(workflow),
      starter: objectTypeOf(model.app.actor),
    },
    request: {
      action: RUN_ACTIONS,
      signal: [workflow, ...workflow.composed.values()].flatMap(({ signals }) => [...signals]),
    },
    functions: model.functions,
    runsIn: 'memory',
    readEnv: (name) => process.env[name],
  };
  const position = { file: workflow.written.file, line: 1, column: 1 };
  const condition = (source: string) => ({
    source,
    position,
    expr: checkCondition(source, environment),
  });
  try {
    const policies = stored.policies.map(({ bypass, when, checks }): Policy => ({
      bypass,
      position,
      accessType: 'filter',
      when: when.map(condition),
      checks: checks.map(([effect, source]) => ({
        kind: 'expression',
        effect,
        ...condition(source),
      })),
    }));
    return { name: workflow.name, expose: stored.expose, policies };
  } catch (error) {
    if (error instanceof ExpressionError) return undefined;
    throw error;
  }
}
