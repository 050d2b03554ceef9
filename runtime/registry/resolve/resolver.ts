import type { Environment } from '../../expression/environment.js';
import type { CodeLoader } from '../../manifest/modules.js';
import type { Node } from '../../manifest/node.js';
import { ManifestError, type Problems } from '../../manifest/problems.js';
import type { Code } from '../../model/code.js';
import type { AppSettings } from '../../model/model.js';
import type { Reactor } from '../../model/reactor.js';
import type { Resource } from '../../model/resource.js';
import type { Route } from '../../model/route.js';
import { callerVariables } from '../../model/shape.js';
import type { DataSource } from '../../model/source.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { TransformedDocument } from '../draft.js';
import { withoutOwnKeys } from '../give-way.js';
import { loadExport } from '../load-extensions.js';
import type { Registry } from '../registry.js';
import { resolveApp } from './app.js';
import { readEnv } from './expressions.js';
import { DependencyTracker } from './lazy.js';

/** The state that is shared while the parts of one model are resolved. */
export class ModelResolver {
  readonly app: AppSettings;
  readonly resources = new Map<string, Resource>();
  readonly reactors = new Map<string, Reactor>();
  /** It is filled in before any resource is resolved. */
  sources: ReadonlyMap<string, DataSource> = new Map();
  readonly routes = new Map<string, Route>();
  readonly dependencies: DependencyTracker;
  readonly #variables: Record<string, Type>;
  readonly #byKind = new Map<string, Map<string, Node<unknown>>>();
  readonly #deferred: (() => void | Promise<void>)[] = [];

  constructor(
    readonly directory: string,
    readonly documents: readonly TransformedDocument[],
    readonly registry: Registry,
    readonly modules: CodeLoader,
    readonly problems: Problems,
  ) {
    for (const kind of registry.kinds.keys()) this.#byKind.set(kind, new Map());
    for (const { kind, name, root } of documents) {
      const forCore = registry.hasReplacedKeys
        ? withoutOwnKeys(root, registry.schemaOf(kind), registry.definitions)
        : root;
      this.#byKind.get(kind)?.set(name, forCore);
    }
    this.dependencies = new DependencyTracker(problems);
    this.app = resolveApp(this);
    this.#variables = callerVariables(this.app);
    // Every expression is checked against the actor, so an error in it would be repeated
    // everywhere.
    problems.endPhase();
  }

  /**
   * Returns the manifests of a kind by name. `Spec` is the type that is generated from the kind's
   * schema.
   */
  manifests<Spec>(kind: string): ReadonlyMap<string, Node<Spec>> {
    return (this.#byKind.get(kind) ?? new Map()) as Map<string, Node<Spec>>;
  }

  /**
   * Returns an environment for checking an expression. `actor`, `tenant` and `context` are always
   * among its variables.
   */
  environment(more: Partial<Environment> = {}): Environment {
    const variables = { ...this.#variables, ...more.variables };
    return {
      functions: this.registry.functions,
      runsIn: 'memory',
      readEnv,
      onUnorderedEnum: (position, field) =>
        this.problems.add({
          ...position,
          severity: 'warning',
          code: 'unordered_enum',
          message: `${field} is an enum with no order, so this compares its values by the alphabet`,
          hint: 'give the enum "ordered: true", or list the values with "in"',
        }),
      ...more,
      variables,
    };
  }

  /**
   * Runs the work. If that finds an error in a manifest, the error is recorded and the result is
   * undefined.
   */
  attempt<T>(work: () => T): T | undefined {
    return this.problems.attempt(work);
  }

  /** Defers work that needs parts of the model which are still being resolved. */
  defer(work: () => void | Promise<void>): void {
    this.#deferred.push(work);
  }

  async runDeferred(): Promise<void> {
    for (const work of this.#deferred) {
      try {
        await work();
      } catch (error) {
        this.problems.record(error);
      }
    }
    this.#deferred.length = 0;
  }

  /**
   * Returns the code that a `run` key names. Its function is loaded later, before the model is
   * finished.
   */
  code<Signature>(node: Node<string>, options: Json = null): Code<Signature> {
    const code: { reference: string; options: Json; run?: unknown } = {
      reference: node.value,
      options,
    };
    this.defer(async () => {
      code.run = await loadExport(node, this.modules);
      if (typeof code.run !== 'function') {
        throw new ManifestError(node, 'code', `${node.value} is not a function`);
      }
    });
    return code as Code<Signature>;
  }
}
