import * as perform from '../../actions/perform.js';
import type * as api from '../../model/session.js';
import * as tables from './option-tables.js';
import { can } from '../../actions/ask/can.js';
import { findResource } from '../../actions/find.js';
import { streamPages } from '../../actions/read/stream.js';
import type { RecordPage } from '../../actions/requests.js';
import type { Scope } from '../../actions/scope.js';
import { dryRun } from '../../actions/write/single.js';
import { Iter } from '../../iter/index.js';
import type { Resource } from '../../model/resource.js';
import type { Id, Input } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import {
  checkArgument,
  checkOptions,
  argumentRule,
  ID,
  OBJECT,
  TEXT,
  invalidCall,
} from './arguments.js';
import type { ScopeProvider } from './scope-provider.js';
import { watchRead } from './watch.js';

const RECORDS = argumentRule(
  'a list of records',
  (value) => Array.isArray(value) && value.every((each) => OBJECT.test(each)),
);

const ROWS = argumentRule(
  'a list or an iterator of rows',
  (value) =>
    typeof value === 'object' &&
    value !== null &&
    (Symbol.iterator in value || Symbol.asyncIterator in value),
);

/** Implements `session.resource(…)`: it checks the arguments, and calls the actions. */
export class SessionResource implements api.ResourceApi {
  readonly #entrance: ScopeProvider;
  readonly #name: string;

  constructor(scopes: ScopeProvider, name: string) {
    this.#entrance = scopes;
    this.#name = name;
  }

  async read(options?: api.ReadOptions): Promise<api.ReadResult> {
    checkOptions('read', options, tables.READ);
    const { records, next, previous, total } = await this.#do(
      perform.read,
      withoutNullCursors(options),
    );
    return total === undefined ? { records, next, previous } : { records, next, previous, total };
  }

  async get(id: Id, options?: api.GetOptions & api.LockOptions): Promise<Values> {
    checkArgument('get', 'the id', id, ID);
    checkOptions('get', options, tables.GET);
    return (await this.#do(perform.get, { ...options, id })).record;
  }

  stream(options?: api.StreamOptions): Iter<Values> {
    checkOptions('stream', options, tables.STREAM);
    // Each batch is a separate request, so that a slow reader does not delay a migration.
    const pages = streamPages(
      (batch) => this.#do(perform.read, batch),
      withoutNullCursors(options),
    );
    return Iter.from<RecordPage>(pages).flatMap((page) => page.records);
  }

  watch(options?: api.ReadOptions): Iter<api.ReadResult> {
    checkOptions('watch', options, tables.READ);
    return watchRead(this.#entrance, this.#name, withoutNullCursors(options));
  }

  async load(
    records: readonly Readonly<Values>[],
    options: api.RecordLoadOptions,
  ): Promise<Values[]> {
    checkArgument('load', 'the records', records, RECORDS);
    checkOptions('load', options, tables.LOAD);
    return this.#do(perform.load, { ...options, records });
  }

  async aggregate(options?: api.AggregateOptions): Promise<Values[]> {
    checkOptions('aggregate', options, tables.AGGREGATE);
    return this.#do(perform.readGroups, options ?? {});
  }

  async create(input: Input = {}, options?: api.WriteOptions): Promise<Values> {
    checkArgument('create', 'the input', input, OBJECT);
    checkOptions('create', options, tables.WRITE);
    return (await this.#do(perform.create, { input, ...options })).record;
  }

  async update(id: Id, input: Input = {}, options?: api.WriteOptions): Promise<Values> {
    checkArgument('update', 'the id', id, ID);
    checkArgument('update', 'the input', input, OBJECT);
    checkOptions('update', options, tables.WRITE);
    return (await this.#do(perform.update, { id, input, ...options })).record;
  }

  async revert(id: Id, versionId: string, options?: api.ResultOptions): Promise<Values> {
    checkArgument('revert', 'the id', id, ID);
    checkArgument('revert', 'the id of the version', versionId, TEXT);
    checkOptions('revert', options, tables.RESULT);
    return this.update(id, { version: versionId }, { ...options, action: 'revert' });
  }

  async destroy(id: Id, options?: api.DestroyOptions): Promise<void> {
    checkArgument('destroy', 'the id', id, ID);
    checkOptions('destroy', options, tables.DESTROY);
    await this.#do(perform.destroy, { ...options, id });
  }

  async call(action: string, input: Input = {}): Promise<Json> {
    checkArgument('call', 'the action', action, TEXT);
    checkArgument('call', 'the input', input, OBJECT);
    return this.#do(perform.callGeneric, { action, input });
  }

  async createMany(
    rows: Iterable<Input> | AsyncIterable<Input>,
    options?: api.CreateManyOptions,
  ): Promise<api.Tally> {
    checkArgument('createMany', 'the rows', rows, ROWS);
    checkOptions('createMany', options, tables.CREATE_MANY);
    // An iterator of rows may be reading from this same app, so the call may nest.
    return this.#do(perform.createMany, { ...options, rows }, !Array.isArray(rows));
  }

  async updateMany(
    matching: api.Matching,
    input: Input = {},
    options?: api.BulkOptions,
  ): Promise<api.Tally> {
    requireFilter('updateMany', matching);
    checkArgument('updateMany', 'the input', input, OBJECT);
    checkOptions('updateMany', options, tables.BULK);
    return this.#do(perform.updateMany, { ...options, ...matching, input });
  }

  async destroyMany(matching: api.Matching, options?: api.DestroyOptions): Promise<api.Tally> {
    requireFilter('destroyMany', matching);
    checkOptions('destroyMany', options, tables.DESTROY);
    return this.#do(perform.destroyMany, { ...options, ...matching });
  }

  async validate(input: Input = {}, options?: api.ValidateOptions): Promise<void> {
    checkArgument('validate', 'the input', input, OBJECT);
    checkOptions('validate', options, tables.VALIDATE);
    await this.#do(dryRun, { ...options, input });
  }

  async can(action: string, options?: api.CanOptions): Promise<api.Permission> {
    checkArgument('can', 'the action', action, TEXT);
    checkOptions('can', options, tables.CAN);
    return this.#do(can, { ...options, action });
  }

  /**
   * Runs an action in a scope. The resource is looked up on each call, because a reload may have
   * replaced the model.
   */
  #do<Request extends object, Result>(
    action: (scope: Scope, request: NoInfer<Request> & { resource: Resource }) => Promise<Result>,
    request: Request,
    mayNest = false,
  ): Promise<Result> {
    return this.#entrance.withScope(
      (scope) =>
        action(scope, Object.assign({}, request, { resource: findResource(scope, this.#name) })),
      mayNest,
    );
  }
}

function requireFilter(call: string, matching: api.Matching | undefined): void {
  checkOptions(call, matching, tables.MATCHING);
  if (matching?.filter !== undefined && matching.filter.trim() !== '') return;
  throw invalidCall(call, 'a filter is required.', "for every record, say { filter: 'true' }");
}

function withoutNullCursors(options: api.ReadOptions = {}): api.ReadOptions {
  return { ...options, after: options.after ?? undefined, before: options.before ?? undefined };
}
