import { bindingsFor } from '../actions/caller.js';
import { contextFor, type AppHost, type Caller, type Scope } from '../actions/scope.js';
import { PlanCache } from '../data/plan-cache.js';
import type { Database } from '../data/sql/database.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import type { Context, Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import type { Session } from '../model/session.js';
import { RunEngine } from '../reactor/engine.js';
import { keyPrefix, redisUrl } from '../reactor/queue/run-queue.js';
import type { Json } from '../values/json.js';
import type { App } from './api/app.js';
import { runsApi } from './api/runs.js';
import { fixedScope, type ScopeProvider } from './api/scope-provider.js';
import { CallerSession } from './api/session.js';
import { ensureDevSecret } from './dev-secret.js';
import { ExtensionHooks } from './extension-hooks.js';
import { Listeners } from './listeners.js';
import type { MigrationMode } from './migration.js';
import { runPendingOnce } from './once.js';
import type { OpenSources } from './open-sources.js';
import { Reloader } from './reload/reloader.js';
import type { AppSources } from './reload/sources.js';
import { closedError, RequestBarrier } from './request-barrier.js';
import type { Readiness, ReloadFailure, ServedApp } from './served-app.js';
import { SYSTEM_CLOCK } from '../model/clock.js';
import type { StepRunner } from '../reactor/runtime.js';
import type { TestSettings } from './test-settings.js';

export interface AppRuntimeOptions {
  readonly model: Model;
  readonly sources: AppSources;
  readonly db: Database;
  readonly dataSources: OpenSources;
  readonly secret: Buffer;
  readonly log: Logger;
  /** How far a reload may migrate. */
  readonly migrationMode: MigrationMode;
  /** Whether the database was empty before this start. */
  readonly isNew: boolean;
  readonly settings: RuntimeSettings;
  readonly createApp: (runtime: AppRuntime) => Promise<App>;
}

export interface RedisSettings {
  readonly url: URL;
  /** The start of every key of this app. */
  readonly keyPrefix: string;
}

/** What the process was started with, as far as extensions need to know. */
export interface RuntimeSettings {
  /** Whether the app runs under `ashlar dev`. */
  readonly dev: boolean;
  readonly metrics: boolean;
  /** Set if the app runs under `ashlar/testing`. */
  readonly testing?: TestSettings;
}

/**
 * A loaded app with its open database. The public `App`, the servers and the commands are built on
 * it.
 */
export class AppRuntime implements ServedApp {
  readonly db: Database;
  readonly host: AppHost;
  readonly listeners: Listeners;
  readonly reloader: Reloader;
  readonly engine: RunEngine;
  readonly isNew: boolean;
  readonly settings: RuntimeSettings;
  readonly #createApp: AppRuntimeOptions['createApp'];
  readonly #barrier = new RequestBarrier();
  readonly #stops = new Set<() => Promise<void>>();
  #model: Model;
  #dataSources: OpenSources;
  #plans = new PlanCache();
  #hooks: ExtensionHooks;
  #startedHooks: ExtensionHooks | undefined;
  #publicApp: Promise<App> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: AppRuntimeOptions) {
    const { model, sources, db, secret, log, migrationMode, isNew } = options;
    this.settings = options.settings;
    this.#createApp = options.createApp;
    this.db = db;
    this.isNew = isNew;
    this.#dataSources = options.dataSources;
    this.#model = model;
    this.listeners = new Listeners(log);
    this.engine = new RunEngine(this, this.settings.testing ? undefined : redisUrl());
    this.onClose(() => this.engine.stop());
    this.host = createHost(log, secret, this);
    const current = () => this.#model;
    const runOnce = () => runPendingOnce(this, migrationMode !== 'none');
    const swap = (next: Model, dataSources: OpenSources) => this.#swap(next, dataSources);
    this.reloader = new Reloader({
      sources,
      db,
      log,
      migrationMode,
      sourceUrls: this.settings.testing?.sourceUrls,
      barrier: this.#barrier,
      current,
      dataSources: () => this.#dataSources,
      swap,
      startExtensions: () => this.startExtensions(),
      runOnce,
    });
    this.#hooks = new ExtensionHooks(model, this);
  }

  get model(): Model {
    return this.#model;
  }

  /** The sources other than `main`. A reload replaces them. */
  get dataSources(): OpenSources {
    return this.#dataSources;
  }

  get plans(): PlanCache {
    return this.#plans;
  }

  /** The run-time hooks of the current model's extensions. */
  get hooks(): ExtensionHooks {
    return this.#hooks;
  }

  /** Where the app's replicas share state, if `REDIS_URL` is set. */
  get redis(): RedisSettings | undefined {
    const url = this.settings.testing ? undefined : redisUrl();
    return url && { url, keyPrefix: keyPrefix(this.host.secret) };
  }

  get runStep(): StepRunner | undefined {
    return this.settings.testing?.runStep;
  }

  get resolvesCallers(): boolean {
    return this.#hooks.resolvesCallers;
  }

  get reloadFailure(): ReloadFailure | undefined {
    return this.reloader.failure;
  }

  withScope<T>(caller: Caller, work: (scope: Scope) => Promise<T>): Promise<T> {
    return this.#barrier.run(() => work(this.#scopeFor(caller)));
  }

  /**
   * Works like `withScope` for a caller that outlives reloads, and so must be derived from the
   * current model.
   */
  withScopeOn<T>(
    callerOn: (model: Model) => Caller,
    work: (scope: Scope) => Promise<T>,
    mayNest?: boolean,
  ): Promise<T> {
    return this.#barrier.run(() => work(this.#scopeFor(callerOn(this.#model))), mayNest);
  }

  sessionAs(caller: Caller, db?: SqlExecutor): Session {
    const withScope: ScopeProvider['withScope'] = (work, mayNest) =>
      this.withScopeOn(() => caller, db ? (scope) => work({ ...scope, db }) : work, mayNest);
    const current = () => this.#model;
    const scopes = {
      withScope,
      get model() {
        return current();
      },
    };
    return new CallerSession(scopes, caller);
  }

  /**
   * Builds the context of users' code that runs outside any scope, as a route does. Each call on its
   * sessions takes a scope of its own, so the code may be slow without delaying a migration.
   */
  contextFor(caller: Caller, options: Json = null): Context {
    const sessionFor = (scope: Scope) =>
      this.sessionAs({ ...scope.caller, network: false, budget: undefined });
    return contextFor({ ...this.#scopeFor(caller), host: { ...this.host, sessionFor } }, options);
  }

  resolveCaller(caller: Caller): Promise<Caller> {
    return this.#hooks.resolveCaller(caller);
  }

  publicApp(): Promise<App> {
    return (this.#publicApp ??= this.#createApp(this));
  }

  /** Returns the secret of HS256 tokens. `ashlar dev` makes one if the environment has none. */
  tokenSecret(): string | undefined {
    const given = process.env.ASHLAR_JWT_SECRET;
    return !given && this.settings.dev ? ensureDevSecret(this.#model.directory) : given;
  }

  /** Stops the extensions of the model before, and starts those of the current one. */
  async startExtensions(): Promise<void> {
    await this.#startedHooks?.stop();
    this.#startedHooks = this.#hooks;
    await this.#hooks.start();
  }

  async readiness(): Promise<Readiness> {
    const ready = await this.db.ping().then(
      () => true,
      () => false,
    );
    const health = await this.#dataSources.health();
    const sources = Object.fromEntries(
      health.map(({ name, isUp }) => [name, isUp ? 'ok' : 'unavailable'] as const),
    );
    const runs = this.engine.worker.trouble;
    const reload = this.reloadFailure?.code ?? 'ok';
    return {
      ready,
      database: ready ? 'ok' : 'unavailable',
      ...(health.length > 0 && { sources }),
      reload,
      ...(runs && { runs }),
    };
  }

  /**
   * Registers a source of work, such as a server, to be stopped on close. These stop before
   * anything else, the newest first.
   */
  onClose(stop: () => Promise<void>): () => void {
    if (this.#closing !== undefined) throw closedError();
    this.#stops.add(stop);
    return () => this.#stops.delete(stop);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#shutDown());
  }

  async #shutDown(): Promise<void> {
    const reloads = this.reloader.close();
    for (const stop of [...this.#stops].reverse()) {
      await stop().catch((err: unknown) => this.host.log.error({ err }, 'Stopping failed.'));
    }
    await reloads;
    await this.#startedHooks?.stop();
    await this.#barrier.close();
    await Promise.all([this.db.close(), this.#dataSources.close()]);
  }

  #scopeFor(caller: Caller): Scope {
    return {
      model: this.#model,
      plans: this.#plans,
      db: this.db,
      sources: this.#dataSources.connections,
      host: this.host,
      caller,
      system: caller.system === true,
      network: caller.network === true,
      bindings: bindingsFor(this.#model, caller, this.host.clock),
    };
  }

  #swap(model: Model, dataSources: OpenSources): void {
    dataSources.adopt();
    this.#dataSources = dataSources;
    this.#model = model;
    this.#plans = new PlanCache();
    this.#hooks = new ExtensionHooks(model, this);
    this.db.setQueryTimeout(model.app.limits.query_timeout);
  }
}

function createHost(log: Logger, secret: Buffer, runtime: AppRuntime): AppHost {
  const { listeners, engine: runs } = runtime;
  return {
    log,
    clock: runtime.settings.testing?.clock ?? SYSTEM_CLOCK,
    secret,
    sessionFor: (scope) => new CallerSession(fixedScope(scope), scope.caller),
    runsFor: (place) => runsApi(runs, place),
    beforeCall: (caller, subject, times) => runtime.hooks.beforeCall(caller, subject, times),
    watch: (read) => runtime.hooks.watch(read),
    listens: (event) => listeners.has(event),
    emit: (event, payload) => listeners.emit(event, payload),
    runs,
  };
}
