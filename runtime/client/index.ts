// The entry of `ashlar/client`. It runs in browsers, so it imports no value but those of `errors/`
// and `iter/`, and uses no global that they lack.
import type { AppTypes } from '../model/typed/app-types.js';
import { Connection, type ClientOptions } from './connection.js';
import { resourceOf } from './resource.js';
import { runsOf, startRun } from './runs.js';
import type { Client, TypedClient } from './types.js';

export { AshlarError, type ErrorCode, type ErrorDetail } from '../errors/ashlar-error.js';
export type { ClientOptions } from './connection.js';
export type { Client, ClientRecord, ClientResource, TypedClient } from './types.js';

/** Creates a client for an app that is served over HTTP. It holds no connection, and is cheap to create. */
export function createClient(options?: ClientOptions): Client;
export function createClient<T extends AppTypes>(options?: ClientOptions): TypedClient<T>;
export function createClient(options: ClientOptions = {}): unknown {
  const connection = new Connection(options);
  return {
    resource: (name) => resourceOf(connection, name),
    run: (reactor, input, how) => startRun(connection, reactor, input, how),
    runs: runsOf(connection),
  } satisfies Client;
}
