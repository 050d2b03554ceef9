import { admitCall } from './admit-call.js';
import { AshlarError, type ErrorCode } from '../errors/ashlar-error.js';
import type { Action } from '../model/action.js';
import type { Resource } from '../model/resource.js';
import type { Actor } from '../model/session.js';
import type { Json } from '../values/json.js';
import type { Scope } from './scope.js';

/**
 * Reports that one call of an action has ended. It holds no input and no record, so it is safe to
 * log.
 */
export interface ActionEvent {
  readonly resource: string;
  readonly action: string;
  readonly type: Action['type'];
  readonly actor: Actor | null;
  readonly tenant: Json;
  readonly outcome: 'ok' | ErrorCode;
  /** In milliseconds. */
  readonly duration: number;
}

interface ActionTarget {
  readonly resource: Resource;
  readonly action?: string | Action;
}

type Perform<Request, Result> = (scope: Scope, request: Request) => Promise<Result>;

/**
 * Wraps an action so that each call emits `action:stop`. While nobody listens, the wrapper adds no
 * promise and reads no clock.
 */
export function observed<Request extends ActionTarget, Result>(
  type: Action['type'],
  perform: Perform<Request, Result>,
): Perform<Request, Result> {
  function admitted(scope: Scope, request: Request): Promise<Result> {
    return scope.caller.address === undefined
      ? perform(scope, request)
      : admitAndPerform(scope, request);
  }
  async function admitAndPerform(scope: Scope, request: Request): Promise<Result> {
    const action = actionOf(request, type);
    if (action !== undefined) await admitCall(scope, action);
    return perform(scope, request);
  }
  async function timed(scope: Scope, request: Request): Promise<Result> {
    const start = performance.now();
    let outcome: ActionEvent['outcome'] = 'ok';
    try {
      return await admitted(scope, request);
    } catch (error) {
      outcome = error instanceof AshlarError ? error.code : 'internal';
      throw error;
    } finally {
      emitActionStop(scope, request, { type, outcome, duration: performance.now() - start });
    }
  }
  return (scope, request) => (scope.host.listens('action:stop') ? timed : admitted)(scope, request);
}

function actionOf(
  { resource, action: given }: ActionTarget,
  type: Action['type'],
): Action | undefined {
  const primary = type === 'generic' ? undefined : resource.primary[type];
  const action = typeof given === 'string' ? resource.actions.get(given) : (given ?? primary);
  return action?.type === type ? action : undefined;
}

function emitActionStop(
  { host, caller, bindings }: Scope,
  target: ActionTarget,
  result: Pick<ActionEvent, 'type' | 'outcome' | 'duration'>,
): void {
  const action = actionOf(target, result.type);
  // An unknown action name comes from the caller, and must not become a label in someone's metrics.
  if (action === undefined) return;
  const event: ActionEvent = {
    resource: target.resource.name,
    action: action.name,
    actor: caller.actor,
    tenant: bindings.variables.tenant ?? null,
    ...result,
  };
  host.emit('action:stop', event);
}
