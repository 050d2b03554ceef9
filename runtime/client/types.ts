import type { Run, RunOptions, RunsApi } from '../model/run.js';
import type { Input, ResourceApi } from '../model/session.js';
import type { AppTypes, MemberOf, ReactorTypes } from '../model/typed/app-types.js';
import type { InputParameters } from '../model/typed/input.js';
import type { NetworkTypes } from '../model/typed/network.js';
import type { TypedRun } from '../model/typed/results.js';
import type { RecordOf, TypedResource } from '../model/typed/session.js';

type NetworkMethod =
  | 'read'
  | 'get'
  | 'stream'
  | 'watch'
  | 'aggregate'
  | 'create'
  | 'update'
  | 'revert'
  | 'destroy'
  | 'call'
  | 'validate'
  | 'can';

export type ClientResource = Pick<ResourceApi, NetworkMethod>;
export type ClientRunOptions = Pick<RunOptions, 'key' | 'detach'>;
export type ClientRuns = Omit<RunsApi, 'list'>;

/** Runs actions and reactors over HTTP, as a session does inside the app. */
export interface Client {
  resource(name: string): ClientResource;
  run(reactor: string, input?: Input, options?: ClientRunOptions): Promise<Run>;
  /** Reads and steers the runs that the caller may see. */
  readonly runs: ClientRuns;
}

type Reactors<T extends AppTypes> = NetworkTypes<T>['reactors'];
type ReactorOf<T extends AppTypes, Name> = MemberOf<T['reactors'], Name, ReactorTypes>;

/** A `Client` that is checked against the output of `ashlar generate types`. */
export interface TypedClient<T extends AppTypes> {
  resource<Name extends keyof NetworkTypes<T>['resources']>(
    name: Name,
  ): Pick<TypedResource<NetworkTypes<T>, Name>, NetworkMethod>;
  run<Name extends keyof Reactors<T>>(
    reactor: Name,
    ...input: InputParameters<ReactorOf<T, Name>['input'], [options: ClientRunOptions]>
  ): Promise<TypedRun<ReactorOf<T, Name>['result']>>;
  readonly runs: ClientRuns;
}

/** A record as the client gets it, with these paths included or loaded. */
export type ClientRecord<
  T extends AppTypes,
  Name extends keyof NetworkTypes<T>['resources'],
  Paths extends string = never,
> = RecordOf<NetworkTypes<T>, Name, Paths>;
