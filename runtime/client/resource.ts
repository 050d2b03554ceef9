import { Iter } from '../iter/iter.js';
import type { Id, Input, ReadOptions, ReadResult } from '../model/session.js';
import type { Values } from '../values/json.js';
import { newKey, toJson, type ApiRequest, type Connection } from './connection.js';
import type { ClientResource } from './types.js';
import { watch } from './watch.js';

/** The arguments of one method, as they are sent. */
interface Call {
  readonly id?: Id;
  readonly action?: string;
  readonly input?: Input;
  readonly options?: { readonly action?: string; readonly id?: Id; readonly input?: Input };
}

interface Page {
  readonly result: ReadResult;
  /** Set if the server gave fewer records than were asked for, because a page can hold no more. */
  readonly cut?: true;
}

export function resourceOf(connection: Connection, name: string): ClientResource {
  const requestFor = (method: string, call: Call): ApiRequest => ({
    path: `call/${encodeURIComponent(name)}/${method}`,
    ...bodyOf(method, call),
  });
  const ask = async <Result>(method: string, call: Call, more?: Partial<ApiRequest>) =>
    (await connection.ask<{ result: Result }>({ ...requestFor(method, call), ...more })).result;
  const write = <Result>(method: string, call: Call) =>
    ask<Result>(method, call, { headers: { 'idempotency-key': newKey() } });
  const pages = (method: string, options: ReadOptions | undefined) =>
    pagesOf((each) => connection.ask<Page>(requestFor(method, { options: each })), options);

  return {
    read: (options) => joinPages(pages('read', options), Boolean(options?.before)),
    get: (id, options) => ask('get', { id, options }),
    stream: (options) =>
      Iter.from<ReadResult>(pages('stream', options)).flatMap((page) => page.records),
    watch: (options) => watch(connection, requestFor('watch', { options })),
    aggregate: (options) => ask('aggregate', { options }),
    create: (input, options) => write('create', { input, options }),
    update: (id, input, options) => write('update', { id, input, options }),
    revert: (id, version, options) =>
      write('update', { id, input: { version }, options: { ...options, action: 'revert' } }),
    destroy: (id, options) => write('destroy', { id, options }),
    call: (action, input) => ask('call', { action, input }, { once: true }),
    validate: (input, options) => ask('validate', { input, options }),
    can: (action, options) => ask('can', { action, options }),
  };
}

/** Encodes a call as JSON or, if its input has files, as a form with that JSON in the part `-call`. */
function bodyOf(method: string, call: Call): Pick<ApiRequest, 'body' | 'query'> {
  const entries = Object.entries(call.input ?? {});
  const files = entries.filter((entry): entry is [string, Blob] => entry[1] instanceof Blob);
  if (files.length === 0 || method === 'call') return { body: toJson(call) };
  const input = Object.fromEntries(entries.filter(([, value]) => !(value instanceof Blob)));
  const body = new FormData();
  body.set('-call', toJson({ ...call, input }));
  for (const [field, file] of files) body.set(field, file);
  // The server must know the action before it takes any file.
  const { action, id = call.id } = call.options ?? {};
  return {
    body,
    query: { form: id === undefined ? 'create' : 'update', ...(action && { action }) },
  };
}

/** Reads as many pages as it takes to give what a session would give at once. */
async function* pagesOf(
  readPage: (options?: ReadOptions) => Promise<Page>,
  options?: ReadOptions,
): AsyncGenerator<ReadResult> {
  for (;;) {
    const { result, cut } = await readPage(options);
    yield result;
    if (!cut) return;
    options = {
      ...options,
      ...(options?.before ? { before: result.previous } : { after: result.next }),
      limit: options?.limit && options.limit - result.records.length,
      offset: undefined,
      count: undefined,
    };
  }
}

async function joinPages(
  pages: AsyncIterable<ReadResult>,
  isBackwards: boolean,
): Promise<ReadResult> {
  const all = await Iter.from(pages).toArray();
  const { total } = all[0] ?? {};
  if (isBackwards) all.reverse();
  const records: Values[] = all.flatMap((page) => page.records);
  const cursors = { next: all.at(-1)?.next ?? null, previous: all[0]?.previous ?? null };
  return { records, ...cursors, ...(total !== undefined && { total }) };
}
