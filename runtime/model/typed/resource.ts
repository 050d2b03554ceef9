import type { Iter } from '../../iter/index.js';
import type * as loose from '../session.js';
import type { Names, Tally } from '../session.js';
import type { ActionName, ActionOf, At, Described, Primary, PrimaryType } from './app-types.js';
import type { Given, InputAnd, InputOption } from './given.js';
import type { Items, Measures, Paths, Sorts } from './paths.js';
import type { Group, Shown } from './results.js';

type Id<R extends At> = Given<Described<R>['id']>;
type Input<R extends At, A> = ActionOf<R, A>['input'];

/**
 * As the type of `this`, it refuses a call that names no action if the resource has no primary one.
 */
type Offers<A> = [A] extends [never] ? 'has no such primary action' : unknown;

interface Naming<A> {
  readonly action?: A;
}

interface Shaping<
  R extends At,
  A,
  I extends Names,
  L extends Names,
  S extends Names,
> extends Naming<A> {
  readonly include?: Paths<R, 'include', I>;
  readonly load?: Paths<R, 'field', L>;
  readonly select?: Paths<R, 'field', S>;
}

type Args<R extends At, A> = InputOption<'args', Input<R, NoInfer<A>>>;

/** The options whose types do not depend on the model. */
type Plain<Options> = Omit<Options, keyof loose.GetOptions | 'sort' | 'groupBy' | 'values'>;

type Listing<R extends At, Options, O extends Names> = Plain<Options> & {
  readonly sort?: Sorts<R, O>;
};

type Result<R extends At, A, I, L, S> = Shown<R, Items<I | L> | ActionOf<R, A>['always'], Items<S>>;

/**
 * `ResourceApi` for one resource. `A` is the action, and `I`, `L`, `S` and `O` are what was written
 * for `include`, `load`, `select` and `sort`.
 */
export interface ResourceAt<R extends At> {
  read<
    A extends ActionName<R, 'read'> = Primary<R, 'read'>,
    const I extends Names = never,
    const L extends Names = never,
    const S extends Names = never,
    const O extends Names = never,
  >(
    this: Offers<A>,
    options?: Shaping<R, A, I, L, S> & Listing<R, loose.ReadOptions, O> & Args<R, A>,
  ): Promise<loose.ReadResult<Result<R, A, I, L, S>>>;

  get<
    A extends ActionName<R, 'read'> = Primary<R, 'read'>,
    const I extends Names = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: Offers<A>,
    id: Id<R>,
    options?: Shaping<R, A, I, L, S> & Args<R, A> & loose.LockOptions,
  ): Promise<Result<R, A, I, L, S>>;

  stream<
    A extends ActionName<R, 'read'> = Primary<R, 'read'>,
    const I extends Names = never,
    const L extends Names = never,
    const S extends Names = never,
    const O extends Names = never,
  >(
    this: Offers<A>,
    options?: Shaping<R, A, I, L, S> & Listing<R, loose.StreamOptions, O> & Args<R, A>,
  ): Iter<Result<R, A, I, L, S>>;

  aggregate<
    A extends ActionName<R, 'read'> = Primary<R, 'read'>,
    const By extends Names = never,
    const M extends Names = 'count()',
  >(
    this: Offers<A>,
    options?: Plain<loose.AggregateOptions> &
      Naming<A> &
      Args<R, A> & { readonly groupBy?: Paths<R, 'group', By>; readonly values?: Measures<R, M> },
  ): Promise<Group<R, Items<By> & string, Items<M> & string>[]>;

  create<
    A extends ActionName<R, 'create'> = Primary<R, 'create'>,
    const I extends Names = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: Offers<A>,
    input: NoInfer<Given<Input<R, A>>>,
    options?: Shaping<R, A, I, L, S>,
  ): Promise<Result<R, A, I, L, S>>;

  update<
    A extends ActionName<R, 'update'> = Primary<R, 'update'>,
    const I extends Names = never,
    const L extends Names = never,
    const S extends Names = never,
  >(
    this: Offers<A>,
    id: Id<R>,
    input: NoInfer<Given<Input<R, A>>>,
    options?: Shaping<R, A, I, L, S>,
  ): Promise<Result<R, A, I, L, S>>;

  destroy<A extends ActionName<R, 'destroy'> = Primary<R, 'destroy'>>(
    this: Offers<A>,
    id: Id<R>,
    options?: Naming<A> & InputOption<'input', Input<R, NoInfer<A>>>,
  ): Promise<void>;

  call<A extends ActionName<R, 'generic'>>(
    action: A,
    ...input: InputAnd<Input<R, A>>
  ): Promise<ActionOf<R, A>['result']>;

  createMany<A extends ActionName<R, 'create'> = Primary<R, 'create'>>(
    this: Offers<A>,
    rows: NoInfer<Iterable<Given<Input<R, A>>> | AsyncIterable<Given<Input<R, A>>>>,
    options?: Plain<loose.CreateManyOptions> & Naming<A>,
  ): Promise<Tally>;

  updateMany<A extends ActionName<R, 'update'> = Primary<R, 'update'>>(
    this: Offers<A>,
    matching: loose.Matching,
    input: NoInfer<Given<Input<R, A>>>,
    options?: Naming<A>,
  ): Promise<Tally>;

  destroyMany<A extends ActionName<R, 'destroy'> = Primary<R, 'destroy'>>(
    this: Offers<A>,
    matching: loose.Matching,
    options?: Naming<A> & InputOption<'input', Input<R, NoInfer<A>>>,
  ): Promise<Tally>;

  /**
   * Validates input. A form is checked while it is being filled in, so any input may be missing.
   */
  validate<
    A extends ActionName<R, Exclude<PrimaryType, 'read'>> = Primary<R, 'create' | 'update'> &
      ActionName<R, Exclude<PrimaryType, 'read'>>,
  >(
    this: Offers<A>,
    input?: NoInfer<Given<Partial<Input<R, A>>>>,
    options?: Naming<A> & { readonly id?: Id<R> },
  ): Promise<void>;

  can<A extends ActionName<R>>(
    action: A,
    options?: { readonly id?: Id<R>; readonly input?: NoInfer<Given<Partial<Input<R, A>>>> },
  ): Promise<loose.Permission>;
}
