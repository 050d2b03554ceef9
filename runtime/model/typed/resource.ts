import type * as loose from '../session.js';
import type { Iter } from '../../iter/index.js';
import type { Names, Tally } from '../session.js';
import type {
  ActionName,
  ActionOf,
  PrimaryActionName,
  PrimaryType,
  ResourceRef,
  TypesOf,
} from './app-types.js';
import type { InputOption, InputParameters, InputValue } from './input.js';
import type {
  CheckedIncludes,
  CheckedMeasures,
  CheckedPaths,
  CheckedSorts,
  IncludedPaths,
  ItemsOf,
} from './paths.js';
import type { TypedGroup, TypedRecord } from './results.js';

type Id<R extends ResourceRef> = InputValue<TypesOf<R>['id']>;
type Input<R extends ResourceRef, A> = ActionOf<R, A>['input'];

/**
 * As the type of `this`, it refuses a call that names no action if the resource has no primary one.
 */
type RequireAction<A> = [A] extends [never] ? 'has no such primary action' : unknown;

type Includes = Names | loose.IncludeQueries;

interface ActionOption<A> {
  readonly action?: A;
}

interface ShapingOptions<
  R extends ResourceRef,
  A,
  I extends Includes,
  L extends Names,
  S extends Names,
> extends ActionOption<A> {
  readonly include?: CheckedIncludes<R, I>;
  readonly load?: CheckedPaths<R, 'field', L>;
  readonly select?: CheckedPaths<R, 'field', S>;
}

type Params = Pick<loose.FilterOptions, 'params'>;

type Args<R extends ResourceRef, A> = InputOption<'args', Input<R, NoInfer<A>>>;

/** The options whose types do not depend on the model. */
type UntypedOptions<Options> = Omit<
  Options,
  Exclude<keyof loose.GetOptions, 'params'> | 'sort' | 'groupBy' | 'values'
>;

type ListOptions<R extends ResourceRef, Options, O extends Names> = UntypedOptions<Options> & {
  readonly sort?: CheckedSorts<R, O>;
};

type Result<R extends ResourceRef, A, I, L, S> = TypedRecord<
  R,
  IncludedPaths<I> | ItemsOf<L> | ActionOf<R, A>['always'],
  ItemsOf<S>
>;

/**
 * `ResourceApi` for one resource. `A` is the action, and `I`, `L`, `S` and `O` are what was written
 * for `include`, `load`, `select` and `sort`.
 */
export interface TypedResourceApi<R extends ResourceRef> {
  read<
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
    const O extends Names = never,
  >(
    this: RequireAction<A>,
    options?: ShapingOptions<R, A, I, L, S> & ListOptions<R, loose.ReadOptions, O> & Args<R, A>,
  ): Promise<loose.ReadResult<Result<R, A, I, L, S>>>;

  get<
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: RequireAction<A>,
    id: Id<R>,
    options?: ShapingOptions<R, A, I, L, S> & Args<R, A> & loose.LockOptions & Params,
  ): Promise<Result<R, A, I, L, S>>;

  stream<
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
    const O extends Names = never,
  >(
    this: RequireAction<A>,
    options?: ShapingOptions<R, A, I, L, S> & ListOptions<R, loose.StreamOptions, O> & Args<R, A>,
  ): Iter<Result<R, A, I, L, S>>;

  watch<
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
    const O extends Names = never,
  >(
    this: RequireAction<A>,
    options?: ShapingOptions<R, A, I, L, S> & ListOptions<R, loose.ReadOptions, O> & Args<R, A>,
  ): Iter<loose.ReadResult<Result<R, A, I, L, S>>>;

  load<
    Given extends Readonly<Record<TypesOf<R>['key'], unknown>>,
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const I extends Includes = never,
    const L extends Names = never,
  >(
    this: RequireAction<A>,
    records: readonly Given[],
    options: Omit<ShapingOptions<R, A, I, L, never>, 'select'> & Args<R, A> & Params,
  ): Promise<(Given & Result<R, A, I, L, TypesOf<R>['key']>)[]>;

  aggregate<
    A extends ActionName<R, 'read'> = PrimaryActionName<R, 'read'>,
    const By extends Names | Readonly<Record<string, string>> = never,
    const M extends Names = 'count()',
  >(
    this: RequireAction<A>,
    options?: UntypedOptions<loose.AggregateOptions> &
      ActionOption<A> &
      Args<R, A> & {
        readonly groupBy?: By extends Names ? CheckedPaths<R, 'group', By> : By;
        readonly sort?: Names;
        readonly values?: CheckedMeasures<R, M>;
      },
  ): Promise<
    TypedGroup<
      R,
      By extends Names ? ItemsOf<By> & string : `${keyof By & string}:`,
      ItemsOf<M> & string
    >[]
  >;

  create<
    A extends ActionName<R, 'create'> = PrimaryActionName<R, 'create'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: RequireAction<A>,
    input: NoInfer<InputValue<Input<R, A>>>,
    options?: ShapingOptions<R, A, I, L, S>,
  ): Promise<Result<R, A, I, L, S>>;

  update<
    A extends ActionName<R, 'update'> = PrimaryActionName<R, 'update'>,
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: RequireAction<A>,
    id: Id<R>,
    input: NoInfer<InputValue<Input<R, A>>>,
    options?: ShapingOptions<R, A, I, L, S>,
  ): Promise<Result<R, A, I, L, S>>;

  revert<
    const I extends Includes = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: RequireAction<'revert' & ActionName<R, 'update'>>,
    id: Id<R>,
    versionId: string,
    options?: Omit<ShapingOptions<R, 'revert', I, L, S>, 'action'>,
  ): Promise<Result<R, 'revert', I, L, S>>;

  destroy<A extends ActionName<R, 'destroy'> = PrimaryActionName<R, 'destroy'>>(
    this: RequireAction<A>,
    id: Id<R>,
    options?: ActionOption<A> & InputOption<'input', Input<R, NoInfer<A>>>,
  ): Promise<void>;

  call<A extends ActionName<R, 'generic'>>(
    action: A,
    ...input: InputParameters<Input<R, A>>
  ): Promise<ActionOf<R, A>['result']>;

  createMany<A extends ActionName<R, 'create'> = PrimaryActionName<R, 'create'>>(
    this: RequireAction<A>,
    rows: NoInfer<Iterable<InputValue<Input<R, A>>> | AsyncIterable<InputValue<Input<R, A>>>>,
    options?: UntypedOptions<loose.CreateManyOptions> & ActionOption<A>,
  ): Promise<Tally>;

  updateMany<A extends ActionName<R, 'update'> = PrimaryActionName<R, 'update'>>(
    this: RequireAction<A>,
    matching: loose.Matching,
    input: NoInfer<InputValue<Input<R, A>>>,
    options?: ActionOption<A>,
  ): Promise<Tally>;

  destroyMany<A extends ActionName<R, 'destroy'> = PrimaryActionName<R, 'destroy'>>(
    this: RequireAction<A>,
    matching: loose.Matching,
    options?: ActionOption<A> & InputOption<'input', Input<R, NoInfer<A>>>,
  ): Promise<Tally>;

  /**
   * Validates input. A form is checked while it is being filled in, so any input may be missing.
   */
  validate<
    A extends ActionName<R, Exclude<PrimaryType, 'read'>> = PrimaryActionName<
      R,
      'create' | 'update'
    > &
      ActionName<R, Exclude<PrimaryType, 'read'>>,
  >(
    this: RequireAction<A>,
    input?: NoInfer<InputValue<Partial<Input<R, A>>>>,
    options?: ActionOption<A> & { readonly id?: Id<R> },
  ): Promise<void>;

  can<A extends ActionName<R>>(
    action: A,
    options?: { readonly id?: Id<R>; readonly input?: NoInfer<InputValue<Partial<Input<R, A>>>> },
  ): Promise<loose.Permission>;
}
