import { Readable } from 'node:stream';
import type { Caller } from '../../actions/scope.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Model } from '../../model/model.js';
import type { Actor, Input, Session } from '../../model/session.js';
import { castActor } from '../actor.js';
import type { AppRuntime } from '../app-runtime.js';
import type { App, AppEvents, DiagramOptions, SessionOptions } from './app.js';
import {
  checkArgument,
  checkOptions,
  argumentRule,
  FLAG,
  FUNCTION,
  OBJECT,
  TEXT,
  invalidCall,
  type OptionTable,
} from './arguments.js';
import type { ScopeProvider } from './scope-provider.js';
import { runsApi } from './runs.js';
import { CallerSession } from './session.js';
import { handlerFor, listen, type ServerFactory } from './serving.js';

const EVENTS: Record<keyof AppEvents, true> = {
  'record:created': true,
  'record:updated': true,
  'record:destroyed': true,
  'action:stop': true,
  'run:start': true,
  'run:stop': true,
  'step:start': true,
  'step:stop': true,
  'step:retry': true,
  'step:undo': true,
  'step:progress': true,
};

const ACTOR = argumentRule(
  'an object, or null for a caller with no token',
  (value) => value === null || OBJECT.test(value),
);

const REQUEST = argumentRule(
  'a Request, or a request of a Node server',
  (value) => value instanceof Request || (value instanceof Readable && 'headers' in value),
);

const SESSION: OptionTable<SessionOptions> = {
  tenant: argumentRule(
    'a string or a number',
    (value) => value === null || TEXT.test(value) || Number.isFinite(value),
  ),
  context: OBJECT,
};

const DIAGRAM: OptionTable<DiagramOptions> = {
  describe: FLAG,
  expand: FLAG,
  format: argumentRule('mermaid or url', (value) => value === 'mermaid' || value === 'url'),
};

type Draw = (model: Model, reactor: string | undefined, options: DiagramOptions) => string;

/**
 * Builds the public `App` around a runtime. It holds only closures, so that users cannot reach
 * internals.
 */
export function createApp(
  runtime: AppRuntime,
  createServer: ServerFactory,
  draw: Draw,
  authenticate: App['authenticate'],
): App {
  return Object.freeze<App>({
    get model() {
      return runtime.model;
    },
    system: sessionOf(runtime, { actor: null, system: true }),
    runs: runsApi(runtime.engine),
    as(actor, options) {
      checkArgument('as', 'the actor', actor, ACTOR);
      checkOptions('as', options, SESSION);
      return sessionOf(
        runtime,
        { ...options, actor: actor && castActor(runtime.model, actor) },
        actor,
      );
    },
    asSystem(options) {
      checkOptions('asSystem', options, SESSION);
      return sessionOf(runtime, { ...options, actor: null, system: true });
    },
    on(event, listener) {
      checkArgument('on', 'the event', event, TEXT);
      checkArgument('on', 'the listener', listener, FUNCTION);
      if (Object.hasOwn(EVENTS, event)) return runtime.listeners.add(event, listener);
      throw invalidCall(
        'on',
        `there is no event "${event}".`,
        hintAmong(event, Object.keys(EVENTS)),
      );
    },
    async authenticate(request) {
      checkArgument('authenticate', 'the request', request, REQUEST);
      return authenticate(request);
    },
    async reload() {
      const outcome = await runtime.reloader.reload();
      if (outcome.kind === 'failed') throw outcome.error;
    },
    diagram(reactor, options = {}) {
      if (reactor !== undefined) checkArgument('diagram', 'the reactor', reactor, TEXT);
      checkOptions('diagram', options, DIAGRAM);
      return draw(runtime.model, reactor, options);
    },
    listen: (options) => listen(runtime, createServer, options),
    handler: handlerFor(runtime, createServer),
    close: () => runtime.close(),
  });
}

/**
 * Creates a session. `given` is the uncast actor, which is cast again if a reload changes the
 * actor's fields.
 */
function sessionOf(runtime: AppRuntime, first: Caller, given: Input | null = null): Session {
  const fields = given && { ...given };
  // Only the actor's fields are kept, because an idle session would otherwise keep an old model in
  // memory.
  let declared = runtime.model.app.actor;
  let caller = first;
  const callerOn = (model: Model): Caller => {
    if (fields !== null && model.app.actor !== declared) {
      caller = { ...first, actor: recastActor(model, fields) };
      declared = model.app.actor;
    }
    return caller;
  };
  const scopes: ScopeProvider = {
    get model() {
      return runtime.model;
    },
    withScope: (work, mayNest) => runtime.withScopeOn(callerOn, work, mayNest),
  };
  return new CallerSession(scopes, first);
}

function recastActor(model: Model, fields: Input): Actor {
  const stillDeclared = Object.entries(fields).filter(([name]) => model.app.actor.has(name));
  return castActor(model, Object.fromEntries(stillDeclared));
}
