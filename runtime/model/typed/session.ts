import type { RunOptions } from '../run.js';
import type { RetryOptions, Session } from '../session.js';
import type {
  ActionOf,
  AppTypes,
  ResourceRef,
  FunctionTypes,
  MemberOf,
  ReactorTypes,
  SessionView,
} from './app-types.js';
import type { InputValue, InputParameters } from './input.js';
import type { TypedResourceApi } from './resource.js';
import type { TypedRecord, TypedRun } from './results.js';

export type TypedResource<
  T extends AppTypes,
  Name extends keyof T['resources'],
  V extends SessionView = 'caller',
> = TypedResourceApi<ResourceRef<T, Name, V>>;

/** A record with these paths included or loaded: `RecordOf<Types, 'invoice', 'lines.track'>`. */
export type RecordOf<
  T extends AppTypes,
  Name extends keyof T['resources'],
  Paths extends string = never,
  V extends SessionView = 'caller',
> = TypedRecord<ResourceRef<T, Name, V>, Paths>;

type Outcome<R extends ResourceRef, Entry extends FunctionTypes> = {
  read: Entry['many'] extends true ? Found<R, Entry>[] : Found<R, Entry>;
  create: Found<R, Entry>;
  update: Found<R, Entry>;
  destroy: undefined;
  generic: ActionOf<R, Entry['action']>['result'];
}[ActionOf<R, Entry['action']>['type']];

type Found<R extends ResourceRef, Entry extends FunctionTypes> = TypedRecord<
  R,
  Entry['always'] | ActionOf<R, Entry['action']>['always']
>;

type InputValues<List extends readonly unknown[]> = {
  [Index in keyof List]: InputValue<List[Index]>;
};

type TypedDomain<T extends AppTypes, Functions, V extends SessionView> = {
  readonly [Name in keyof Functions]: Functions[Name] extends infer Entry extends FunctionTypes
    ? (
        ...values: InputValues<Entry['parameters']>
      ) => Promise<Outcome<ResourceRef<T, Entry['resource'], V>, Entry>>
    : never;
};

type ReactorOf<T extends AppTypes, Name> = MemberOf<T['reactors'], Name, ReactorTypes>;

/** A `Session` that knows the app's names, inputs and results. */
export interface TypedSession<T extends AppTypes, V extends SessionView = 'caller'> extends Omit<
  Session,
  'resource' | 'domain' | 'transaction' | 'run'
> {
  resource<Name extends keyof T['resources']>(name: Name): TypedResource<T, Name, V>;
  domain<Name extends keyof T['domains']>(name: Name): TypedDomain<T, T['domains'][Name], V>;
  transaction<Value>(
    work: (session: TypedSession<T, V>) => Promise<Value>,
    options?: RetryOptions,
  ): Promise<Value>;
  run<Name extends keyof T['reactors']>(
    reactor: Name,
    ...input: InputParameters<ReactorOf<T, Name>['input'], [options: RunOptions]>
  ): Promise<TypedRun<ReactorOf<T, Name>['result']>>;
}
