import type { Run, RunStatus } from '../run.js';
import type {
  AttributesOf,
  RelationshipOf,
  RelationshipsOf,
  ResourceRef,
  TargetOf,
  TypesOf,
  ValuesOf,
} from './app-types.js';
import type { MemberAt } from './paths.js';

/** Makes editors show a type's members, and not how they were computed. */
type Simplify<Shape> = Shape extends unknown ? { [Name in keyof Shape]: Shape[Name] } : never;

type Only<Shape, Names> = Pick<Shape, Names & keyof Shape>;
type FirstStep<Path> = Path extends `${infer Step}.${string}` ? Step : Path;
type Below<Path, Step> = Path extends `${Step & string}.${infer Rest}` ? Rest : never;

/**
 * The fields that a record has without asking. `select` narrows them only if it names a value of
 * this record.
 */
type DefaultFields<R extends ResourceRef, Selected> = [Selected & keyof ValuesOf<R>] extends [never]
  ? keyof AttributesOf<R>
  : TypesOf<R>['key'];

/**
 * A record with what the paths of `include` and `load`, and those of `select`, ask for. The
 * condition always holds: it lets the compiler put off the recursion.
 */
export type TypedRecord<R extends ResourceRef, Asked, Selected = never> = R extends ResourceRef
  ? Simplify<
      Only<ValuesOf<R>, DefaultFields<R, Selected> | Asked | Selected> &
        Included<R, Only<RelationshipsOf<R>, FirstStep<Asked | Selected>>, Asked, Selected>
    >
  : never;

type Included<R extends ResourceRef, Relationships, Asked, Selected> = {
  [Name in keyof Relationships]: Related<
    R,
    Name,
    TypedRecord<TargetOf<R, Name>, Below<Asked, Name>, Below<Selected, Name>>
  >;
};

type Related<R extends ResourceRef, Name, Record> = RelationshipOf<R, Name>['many'] extends true
  ? Record[]
  : R['view'] extends RelationshipOf<R, Name>['nullFor']
    ? Record | null
    : Record;

type ValueAt<R extends ResourceRef, Path> = Path extends `${infer Step}.${infer Rest}`
  ? Step extends keyof ValuesOf<R>
    ? MemberAt<ValuesOf<R>, Path>
    : ValueAt<TargetOf<R, Step>, Rest>
  : NonNullable<ValuesOf<R>[Path & keyof ValuesOf<R>]>;

type MeasureName<Text> = Text extends `${infer Op}(${infer Path})`
  ? Path extends ''
    ? Op
    : `${Op}_${Path}`
  : never;

type MeasureValue<
  R extends ResourceRef,
  Text,
> = Text extends `${'count' | 'count_distinct'}(${string})`
  ? number
  : Text extends `${'avg' | 'median'}(${string})`
    ? number | null
    : Text extends `${infer Op}(${infer Path})`
      ? ValueAt<R, Path> | (Op extends 'sum' ? never : null)
      : never;

export type TypedGroup<R extends ResourceRef, By extends string, Measure extends string> = Simplify<
  {
    [
      Path in By as Path extends `${infer Name}:${string}` ? Name : Path
    ]: Path extends `${string}:${string}`
      ? string | number | boolean | null
      : ValueAt<R, Path> | null;
  } & {
    [Text in Measure as MeasureName<Text>]: MeasureValue<R, Text>;
  }
>;

/** A run whose `result` has its type once `status` is known to be `succeeded`. */
export type TypedRun<Result> = Omit<Run, 'status' | 'result'> &
  (
    | { readonly status: 'succeeded'; readonly result: Result }
    | { readonly status: Exclude<RunStatus, 'succeeded'>; readonly result: null }
  );
