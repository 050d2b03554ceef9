import { bindingsFor, tenantOfCaller } from '../../actions/caller.js';
import type { Caller, Scope } from '../../actions/scope.js';
import { withinCodeTimeout } from '../../actions/user-code.js';
import { transact } from '../../data/transactions.js';
import type { Run, RunOptions } from '../../model/run.js';
import type {
  Actor,
  DomainApi,
  Input,
  ResourceApi,
  RetryOptions,
  Session,
} from '../../model/session.js';
import type { Json } from '../../values/json.js';
import { checkArgument, checkOptions, FUNCTION, OBJECT, TEXT } from './arguments.js';
import { domainApi } from './domain.js';
import { RUN, TRANSACTION } from './option-tables.js';
import { SessionResource } from './resource-api.js';
import type { ScopeProvider } from './scope-provider.js';

export class CallerSession implements Session {
  readonly #entrance: ScopeProvider;
  readonly #caller: Caller;

  constructor(scopes: ScopeProvider, caller: Caller) {
    this.#entrance = scopes;
    this.#caller = caller;
  }

  get actor(): Actor | null {
    return this.#caller.actor;
  }

  get tenant(): Json {
    return tenantOfCaller(this.#entrance.model, this.#caller);
  }

  resource(name: string): ResourceApi {
    checkArgument('resource', 'the name', name, TEXT);
    return new SessionResource(this.#entrance, name);
  }

  domain(name: string): DomainApi {
    checkArgument('domain', 'the name', name, TEXT);
    return domainApi(this.#entrance, name);
  }

  async transaction<T>(work: (session: Session) => Promise<T>, options?: RetryOptions): Promise<T> {
    checkArgument('transaction', 'the work', work, FUNCTION);
    checkOptions('transaction', options, TRANSACTION);
    return this.#entrance.withScope(
      (scope) => transact(scope, undefined, (inner) => runInside(inner, work), options),
      true,
    );
  }

  async run(reactor: string, input: Input = {}, options?: RunOptions): Promise<Run> {
    checkArgument('run', 'the reactor', reactor, TEXT);
    checkArgument('run', 'the input', input, OBJECT);
    checkOptions('run', options, RUN);
    const rest = await this.#entrance.withScope((scope) =>
      scope.host.runs.start(scope, reactor, input, options),
    );
    return rest();
  }
}

/**
 * Runs a transaction's work. `code_timeout` applies if an action's code began the transaction, but
 * not if the host program did.
 */
async function runInside<T>(scope: Scope, work: (session: Session) => Promise<T>): Promise<T> {
  const result = work(sessionInside(scope));
  if (scope.runningCode === undefined) return result;
  return withinCodeTimeout(scope, `The transaction of ${scope.runningCode}`, result);
}

/**
 * Creates the session inside a transaction. Each call on it is a separate request, with its own
 * `now()`.
 */
function sessionInside(scope: Scope): Session {
  const { model, caller } = scope;
  const enter: ScopeProvider['withScope'] = (work) =>
    work({ ...scope, bindings: bindingsFor(model, caller, scope.host.clock) });
  return new CallerSession({ model, withScope: enter }, caller);
}
