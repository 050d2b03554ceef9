import type { FastifyRequest } from 'fastify';
import { findAction } from '../../actions/find.js';
import * as perform from '../../actions/perform.js';
import { pageSizesOf } from '../../actions/read/page-sizes.js';
import type { RecordResult } from '../../actions/requests.js';
import type { Scope } from '../../actions/scope.js';
import { checkArgument, checkOptions, ID, invalidCall, OBJECT } from '../../app/api/arguments.js';
import * as tables from '../../app/api/option-tables.js';
import { SessionResource } from '../../app/api/resource-api.js';
import { fixedScope } from '../../app/api/scope-provider.js';
import type { Resource } from '../../model/resource.js';
import type { DestroyOptions, Id, Input, ReadOptions, ReadResult } from '../../model/session.js';
import { isInMain } from '../../model/source.js';
import type { Json } from '../../values/json.js';
import { badRequest } from '../http-error.js';
import { readWritten, writeOnce, writtenKey } from '../idempotency.js';

/** One call of a method. Its arguments have these types only once the method has checked them. */
export interface Call {
  readonly scope: Scope;
  readonly request: FastifyRequest;
  readonly resource: Resource;
  /** Whether the client has sent this call before, and had no answer. */
  readonly isRepeat: boolean;
  readonly id?: Id;
  readonly action?: string;
  readonly input?: Input;
  readonly options?: ReadOptions & DestroyOptions;
}

const apiOf = ({ scope, resource }: Call) => new SessionResource(fixedScope(scope), resource.name);

/** Each method returns the `meta` of its answer. Bulk writes are left out, as in every other interface. */
export const METHODS: Readonly<Record<string, (call: Call) => Promise<object>>> = {
  read: (call) => readPage(call, 'read'),
  stream: (call) => readPage(call, 'stream'),
  get: async (call) => ({
    result: await apiOf(call).get(call.id as Id, ofListAction(call, 'get')),
  }),
  aggregate: async (call) => ({
    result: await apiOf(call).aggregate(ofListAction(call, 'aggregate')),
  }),
  create: (call) => write(call, 'create'),
  update: (call) => write(call, 'update'),
  destroy: (call) => write(call, 'destroy'),
  call: async (call) => ({ result: await apiOf(call).call(call.action as string, call.input) }),
  validate: (call) =>
    apiOf(call)
      .validate(call.input, call.options)
      .then(() => ({})),
  can: async (call) => ({ result: await apiOf(call).can(call.action as string, call.options) }),
};

/** Reads no more than the action's largest page. `cut` tells the client that it asked for more. */
export async function readPage(
  call: Call,
  method: 'read' | 'stream' | 'watch',
): Promise<{ result: ReadResult; cut?: true }> {
  const { scope, resource, options } = call;
  checkOptions(method, options, method === 'stream' ? tables.STREAM : tables.READ);
  const { max } = pageSizesOf(findAction(scope, resource, 'read', options?.action));
  const { limit = Infinity, before } = options ?? {};
  const result = await apiOf(call).read({ ...options, limit: Math.min(limit, max) });
  const isCut =
    limit > max &&
    result.records.length === max &&
    (before ? result.previous : result.next) !== null;
  return isCut ? { result, cut: true } : { result };
}

/** Refuses a named action with `get: true`, which would else give away more than its one record. */
function ofListAction(
  { scope, resource, options }: Call,
  method: 'get' | 'aggregate',
): Call['options'] {
  checkOptions(method, options, method === 'get' ? tables.GET : tables.AGGREGATE);
  const action = findAction(scope, resource, 'read', options?.action);
  if (!action.get || action === resource.primary.read) return options;
  throw invalidCall(
    method,
    `${resource.name}.${action.name} gives one record.`,
    'call it with read',
  );
}

async function write(call: Call, type: 'create' | 'update' | 'destroy'): Promise<object> {
  const { scope, request, resource, options, input = {} } = call;
  const id = call.id as Id;
  if (type !== 'create') checkArgument(type, 'the id', id, ID);
  checkArgument(type, 'the input', input, OBJECT);
  checkOptions(type, options, type === 'destroy' ? tables.DESTROY : tables.WRITE);
  const action = findAction(scope, resource, type, options?.action);
  const asked = { input, ...options, resource };
  const run = (inner: Scope): Promise<RecordResult> =>
    type === 'create' ? perform.create(inner, asked) : perform[type](inner, { ...asked, id });
  const metaOf = ({ record }: RecordResult) => (type === 'destroy' ? {} : { result: record });

  // A key is stored in the source main, so it cannot tell whether a write to another was done.
  if (!isInMain(resource)) {
    if (!call.isRepeat) return metaOf(await run(scope));
    const message = `The first answer was lost, and a write to ${resource.name} cannot be repeated safely.`;
    throw badRequest(message, { hint: 'read the record to learn whether it was written' });
  }
  return writeOnce<object, Json[]>(scope, request, {
    async perform(inner) {
      const written = await run(inner);
      return [metaOf(written), writtenKey(written)];
    },
    repeat: async (key) =>
      type === 'destroy' ? {} : metaOf(await readWritten(scope, action, asked, key)),
  });
}
