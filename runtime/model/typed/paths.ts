import type { IncludeQuery, Names } from '../session.js';
import type {
  RelationshipOf,
  RelationshipsOf,
  ResourceRef,
  TargetOf,
  TypesOf,
  ValuesOf,
} from './app-types.js';

type Relationships<R extends ResourceRef> = keyof RelationshipsOf<R> & string;
type Values<R extends ResourceRef> = keyof ValuesOf<R> & string;

type ToOne<R extends ResourceRef, Name = Relationships<R>> = Name extends string
  ? RelationshipOf<R, Name>['many'] extends true
    ? never
    : Name
  : never;

/** For each use of a path: the names that may be passed through, and those that may end it. */
interface Uses<R extends ResourceRef> {
  readonly include: { steps: Relationships<R>; ends: Relationships<R> };
  readonly field: { steps: Relationships<R>; ends: Relationships<R> | Values<R> };
  readonly sort: { steps: ToOne<R>; ends: TypesOf<R>['sortable'] & Values<R> };
  readonly group: { steps: ToOne<R>; ends: Values<R> };
}

type Use = keyof Uses<ResourceRef>;

/**
 * The valid paths that are nearest to a written one, which is among them only if it is valid
 * itself. Relationships form cycles, so the valid paths cannot all be listed.
 */
type NearestPaths<
  R extends ResourceRef,
  U extends Use,
  Path,
> = Path extends `${infer Step}.${infer Rest}`
  ? Step extends Uses<R>[U]['steps']
    ? `${Step}.${NearestPaths<TargetOf<R, Step>, U, Rest>}`
    : U extends 'sort' | 'group'
      ? MemberPaths<ValuesOf<R>, Path> | Uses<R>[U]['ends']
      : Uses<R>[U]['ends']
  : Path extends Uses<R>[U]['ends']
    ? Path
    : Uses<R>[U]['ends'];

/**
 * The valid sort terms nearest to a written one. A sort does not shape the result, so one that is
 * known only at run time is allowed.
 */
type NearestSort<R extends ResourceRef, Term> = string extends Term
  ? string
  : Term extends `-${infer Path}`
    ? `-${NearestPaths<R, 'sort', Path>}`
    : NearestPaths<R, 'sort', Term>;

/** The written path, if it leads to a member inside an object. */
type MemberPaths<Shape, Path> = [MemberAt<Shape, Path>] extends [never] ? never : Path & string;

/** The type of the member at a path, or `never`. */
export type MemberAt<Shape, Path> = Path extends `${infer Step}.${infer Rest}`
  ? Step extends keyof Shape
    ? MemberAt<NonNullable<Shape[Step]>, Rest>
    : never
  : Path extends keyof Shape
    ? NonNullable<Shape[Path]>
    : never;

type Operator = 'count' | 'sum' | 'avg' | 'min' | 'max' | 'median' | 'count_distinct';

type NearestMeasure<
  R extends ResourceRef,
  Text,
> = Text extends `${infer Op extends Operator}(${infer Path})`
  ? 'count()' | `${Op}(${NearestPaths<R, 'group', Path>})`
  : 'count()' | `${Operator}(${Values<R>})`;

export type ItemsOf<List> = List extends readonly (infer Item)[] ? Item : List;

/**
 * The written type if it is valid, and else the valid alternatives, which the compiler's message
 * then shows.
 */
type Checked<Written, Right> = Written extends Right | readonly Right[]
  ? Written
  : Right | readonly Right[];

export type CheckedPaths<R extends ResourceRef, U extends Use, Written extends Names> = Checked<
  Written,
  NoInfer<NearestPaths<R, U, ItemsOf<Written>>>
>;

/** The paths of `include`, whether it is a list or an object. */
export type IncludedPaths<Written> = Written extends Names ? ItemsOf<Written> : keyof Written;

export type CheckedIncludes<R extends ResourceRef, Written> = Written extends Names
  ? CheckedPaths<R, 'include', Written>
  : keyof Written extends NoInfer<NearestPaths<R, 'include', keyof Written>>
    ? Written
    : Partial<Record<NoInfer<NearestPaths<R, 'include', keyof Written>>, IncludeQuery | true>>;

export type CheckedSorts<R extends ResourceRef, Written extends Names> = Checked<
  Written,
  NoInfer<NearestSort<R, ItemsOf<Written>>>
>;

export type CheckedMeasures<R extends ResourceRef, Written extends Names> = Checked<
  Written,
  NoInfer<NearestMeasure<R, ItemsOf<Written>>>
>;
