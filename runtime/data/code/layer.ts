import { AshlarError } from '../../errors/ashlar-error.js';
import type { Context } from '../../model/code.js';
import type { LayerContext } from '../../model/data-layer.js';
import type { CodeSource } from '../../model/source.js';
import type { Json } from '../../values/json.js';
import type { DataLayer, SourceConnection } from '../layer.js';
import type { QueryScope } from '../query-scope.js';
import { CodeReader } from './reader.js';
import type { LayerCaller } from './records.js';
import { CodeWriter } from './writer.js';

/** Builds the context that a layer's functions get. */
export type ContextFactory = (scope: QueryScope, options: Json) => Context;

/** A source whose records come from an app's own functions. */
export class CodeSourceConnection implements SourceConnection {
  readonly inTransaction = false;
  /** Whether the last call of the layer threw or took too long. */
  isFailing = false;

  constructor(
    readonly source: CodeSource,
    private readonly contextFor: ContextFactory,
  ) {}

  layerFor(scope: QueryScope): DataLayer {
    const call: LayerCaller = (work) => this.#call(scope, work);
    const reader = new CodeReader(scope, this.source, call);
    return { reader, writer: new CodeWriter(scope, this.source, call, reader), locker: undefined };
  }

  async transaction<T>(work: (tx: SourceConnection) => Promise<T>): Promise<T> {
    const tx = new CodeTransaction(this);
    const result = await work(tx);
    tx.inTransaction = false;
    for (const effect of tx.effects) await effect();
    return result;
  }

  afterCommit(): void {
    throw new Error('afterCommit needs a transaction.');
  }

  /** Calls the layer within `query_timeout`. Any error but one of Ashlar's own makes the source `unavailable`. */
  async #call<T>(scope: QueryScope, work: (context: LayerContext) => Promise<T>): Promise<T> {
    const { name, options } = this.source;
    const limit = scope.model.app.limits.query_timeout;
    const controller = new AbortController();
    const context = Object.assign(this.contextFor(scope, options), { signal: controller.signal });
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => {
        const message = `The source ${name} took longer than limits.query_timeout (${limit} ms).`;
        const error = new AshlarError({ code: 'timeout', message });
        reject(error);
        controller.abort(error);
      }, limit);
    });
    try {
      const result = await Promise.race([work(context), timeout]);
      this.isFailing = false;
      return result;
    } catch (cause) {
      this.isFailing = controller.signal.aborted || !(cause instanceof AshlarError);
      if (cause instanceof AshlarError) throw cause;
      // The caller may be on the network, so only the log has the layer's own message.
      context.log.error(
        { source: name, err: cause },
        `The data layer of the source ${name} failed.`,
      );
      throw new AshlarError(
        { code: 'unavailable', message: `The source ${name} is not available.` },
        { cause },
      );
    } finally {
      clearTimeout(timer);
    }
  }
}

/** A layer in code cannot roll back, so its transaction only holds back the effects that wait for success. */
class CodeTransaction implements SourceConnection {
  readonly effects: (() => Promise<void> | void)[] = [];
  inTransaction = true;

  constructor(private readonly source: CodeSourceConnection) {}

  layerFor(scope: QueryScope): DataLayer {
    return this.source.layerFor(scope);
  }

  async transaction<T>(work: (tx: SourceConnection) => Promise<T>): Promise<T> {
    const before = this.effects.length;
    try {
      return await work(this);
    } catch (error) {
      this.effects.length = before;
      throw error;
    }
  }

  afterCommit(effect: () => Promise<void> | void): void {
    this.effects.push(effect);
  }
}
