import type createKnex from 'knex';
import { createRequire } from 'node:module';
import type { Knex } from 'knex';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Dialect } from './sql/dialects/dialect.js';
import type { SqlExecutor } from './sql/executor.js';

/** A statement as Knex hands it to its client. */
interface KnexQuery {
  readonly sql: string;
  readonly bindings?: readonly unknown[];
}

/** The members of a Knex client that the subclass below uses. */
type KnexClientClass = new (config: object) => {
  readonly config: { readonly executor: SqlExecutor };
  positionBindings(sql: string): string;
  emit(event: string, query: KnexQuery): void;
};

const ENDS_TRANSACTION = /^\s*(begin|start\s+transaction|commit|end|abort|rollback(?!\s+to\b))\b/i;

const require = createRequire(import.meta.url);
const clientClasses = new WeakMap<Dialect, KnexClientClass>();
const instances = new WeakMap<SqlExecutor, Knex>();

/**
 * Gives the Knex of `context.knex`, whose statements run on a scope's executor. So they share Ashlar's
 * pool, its transaction and its time limits. Nothing is built until an app's code asks for it.
 */
export function knexOf({ db: executor }: { readonly db: SqlExecutor }): Knex {
  let knex = instances.get(executor);
  if (knex === undefined) {
    const { dialect } = executor;
    const client = clientClasses.get(dialect) ?? defineClient(dialect);
    clientClasses.set(dialect, client);
    const { config } = dialect.knex.client as Knex.Client;
    const create = require('knex') as typeof createKnex;
    knex = create({ ...config, client, executor } as unknown as Knex.Config);
    instances.set(executor, knex);
  }
  return knex;
}

/** Extends Knex's own client for the database, which is Knex's way of adding a dialect. */
function defineClient(dialect: Dialect): KnexClientClass {
  const Client = (dialect.knex.client as object).constructor as KnexClientClass;
  return class extends Client {
    /** Knex asks this of the argument of `transacting()`. */
    get transacting(): boolean {
      return this.config.executor.inTransaction;
    }

    /** The executor picks the connection, so Knex gets a placeholder. */
    acquireConnection(): Promise<object> {
      return Promise.resolve({});
    }

    releaseConnection(): Promise<void> {
      return Promise.resolve();
    }

    async query(_connection: object, given: KnexQuery | string): Promise<KnexQuery> {
      const query = typeof given === 'string' ? { sql: given } : given;
      if (ENDS_TRANSACTION.test(query.sql)) {
        throw unsupported(
          'begin or end a transaction in SQL',
          'use knex.transaction(async (trx) => …)',
        );
      }
      const text = this.positionBindings(query.sql);
      this.emit('query', { ...query, sql: text });
      const result = await this.config.executor.execute(
        { text, isNative: true },
        query.bindings ?? [],
      );
      return Object.assign(query, result.native);
    }

    /** Runs the function in a transaction of Ashlar's or, inside one, in a savepoint. */
    async transaction(
      work: (trx: Knex) => unknown,
      { isolationLevel, readOnly }: Knex.TransactionConfig = {},
    ): Promise<unknown> {
      if (isolationLevel !== undefined || readOnly !== undefined) {
        throw unsupported('set the mode of a transaction', 'transactions are READ COMMITTED');
      }
      return this.config.executor.transaction(async (tx) => await work(knexOf({ db: tx })));
    }

    stream(): never {
      throw unsupported('stream a result', 'read it in pages, or use stream() of a resource');
    }
  };
}

function unsupported(what: string, hint: string): AshlarError {
  return new AshlarError({ code: 'bad_request', message: `context.knex cannot ${what}.`, hint });
}
