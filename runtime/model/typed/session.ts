import type { RunOptions } from '../run.js';
import type {
  DomainReadOptions,
  IncludeQueries,
  Names,
  ResultOptions,
  RetryOptions,
  Session,
} from '../session.js';
import type {
  ActionOf,
  AppTypes,
  FunctionTypes,
  MemberOf,
  ReactorTypes,
  ResourceRef,
  SessionView,
} from './app-types.js';
import type { InputParameters, InputValue } from './input.js';
import type { CheckedIncludes, CheckedPaths, IncludedPaths, ItemsOf } from './paths.js';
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
  read: OneOrMany<Entry, Found<R, Entry>>;
  create: Found<R, Entry>;
  update: Found<R, Entry>;
  destroy: undefined;
  generic: ActionOf<R, Entry['action']>['result'];
}[ActionOf<R, Entry['action']>['type']];

type Found<
  R extends ResourceRef,
  Entry extends FunctionTypes,
  Asked = never,
  Selected = never,
> = TypedRecord<R, Asked | Entry['always'] | ActionOf<R, Entry['action']>['always'], Selected>;

type InputValues<List extends readonly unknown[]> = {
  [Index in keyof List]: InputValue<List[Index]>;
};

/** The second form of a function that reads, which takes options last. */
type WithOptions<R extends ResourceRef, Entry extends FunctionTypes> = Entry extends {
  readonly beforeOptions: infer Before extends readonly unknown[];
}
  ? <
      const I extends Names | IncludeQueries = never,
      const L extends Names = never,
      const S extends Names = never,
    >(
      ...values: [
        ...InputValues<Before>,
        options: Omit<DomainReadOptions, keyof ResultOptions> & {
          readonly include?: CheckedIncludes<R, I>;
          readonly load?: CheckedPaths<R, 'field', L>;
          readonly select?: CheckedPaths<R, 'field', S>;
        },
      ]
    ) => Promise<OneOrMany<Entry, Found<R, Entry, IncludedPaths<I> | ItemsOf<L>, ItemsOf<S>>>>
  : unknown;

type OneOrMany<Entry extends FunctionTypes, Record> = Entry['many'] extends true
  ? Record[]
  : Record;

type TypedDomain<T extends AppTypes, Functions, V extends SessionView> = {
  readonly [Name in keyof Functions]: Functions[Name] extends infer Entry extends FunctionTypes
    ? ((
        ...values: InputValues<Entry['parameters']>
      ) => Promise<Outcome<ResourceRef<T, Entry['resource'], V>, Entry>>) &
        WithOptions<ResourceRef<T, Entry['resource'], V>, Entry>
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
