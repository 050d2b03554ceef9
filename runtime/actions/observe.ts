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

interface Addressed {
  readonly resource: Resource;
  readonly action?: string | Action;
}

type Perform<Request, Result> = (scope: Scope, request: Request) => Promise<Result>;

/**
 * Wraps an action so that each call emits `action:stop`. While nobody listens, the wrapper adds no
 * promise and reads no clock.
 */
export function observed<Request extends Addressed, Result>(
  type: Action['type'],
  perform: Perform<Request, Result>,
): Perform<Request, Result> {
  async function timed(scope: Scope, request: Request): Promise<Result> {
    const start = performance.now();
    let outcome: ActionEvent['outcome'] = 'ok';
    try {
      return await perform(scope, request);
    } catch (error) {
      outcome = error instanceof AshlarError ? error.code : 'internal';
      throw error;
    } finally {
      announce(scope, request, { type, outcome, duration: performance.now() - start });
    }
  }
  return (scope, request) => (scope.host.listens('action:stop') ? timed : perform)(scope, request);
}

function announce(
  { host, caller, bindings }: Scope,
  { resource, action: given }: Addressed,
  ending: Pick<ActionEvent, 'type' | 'outcome' | 'duration'>,
): void {
  const primary = ending.type === 'generic' ? undefined : resource.primary[ending.type];
  const action = typeof given === 'string' ? resource.actions.get(given) : (given ?? primary);
  // An unknown action name comes from the caller, and must not become a label in someone's metrics.
  if (action?.type !== ending.type) return;
  const event: ActionEvent = {
    resource: resource.name,
    action: action.name,
    actor: caller.actor,
    tenant: bindings.variables.tenant ?? null,
    ...ending,
  };
  host.emit('action:stop', event);
}
