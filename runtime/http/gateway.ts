import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Caller, Scope } from '../actions/scope.js';
import type { ServedApp } from '../app/served-app.js';
import { ByteBudget } from '../data/byte-budget.js';
import type { Model } from '../model/model.js';
import type { Actor } from '../model/session.js';
import type { Answer } from './answer.js';
import { errorAnswerer } from './error-answer.js';
import { Authenticator } from './tokens/authenticator.js';

export interface ServerOptions {
  /** The key of HS256 tokens. */
  readonly secret?: string;
  /** The server runs under `ashlar dev`. */
  readonly dev?: boolean;
  readonly accessLog?: boolean;
}

/** A set of routes. Each has a Fastify context of its own, so its hooks cost the others nothing. */
export type Interface = (router: FastifyInstance, gateway: Gateway) => void | Promise<void>;

type Work<T> = (scope: Scope) => Promise<T>;

const RELOADED = Symbol('reloaded');

/** The way from a request to the app, which every interface takes. */
export class Gateway {
  readonly errorAnswer: (thrown: unknown) => Answer;
  readonly #authenticator: Authenticator;

  constructor(
    readonly app: ServedApp,
    readonly options: ServerOptions,
  ) {
    this.errorAnswer = errorAnswerer(app.host.log, options.dev === true);
    this.#authenticator = new Authenticator(options.secret, app.model, app.host.log);
  }

  /** Does the work as the caller whose token the request bears, or as one with none. */
  asCaller<T>(request: FastifyRequest, work: Work<T>): Promise<T> {
    const { authorization } = request.headers;
    if (authorization !== undefined) return this.#asBearer(authorization, work);
    return this.app.withScope(this.#callerAs(null), work);
  }

  /** A key server may be slow, so the token is verified outside the scope, and again after a reload. */
  async #asBearer<T>(authorization: string, work: Work<T>): Promise<T> {
    for (;;) {
      const { model } = this.app;
      const actor =
        this.#authenticator.recall(model, authorization) ??
        (await this.#authenticator.verify(model, authorization));
      const result = await this.#onModel(model, actor, work);
      if (result !== RELOADED) return result;
    }
  }

  #callerAs(actor: Actor | null): Caller {
    return {
      actor,
      network: true,
      budget: new ByteBudget(this.app.model.app.limits.response_bytes),
    };
  }

  #onModel<T>(model: Model, actor: Actor, work: Work<T>): Promise<T | typeof RELOADED> {
    return this.app.withScope<T | typeof RELOADED>(this.#callerAs(actor), (scope) =>
      scope.model === model ? work(scope) : Promise.resolve(RELOADED),
    );
  }
}
