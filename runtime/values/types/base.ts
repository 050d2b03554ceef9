import type { Declaration, DeclarationPath } from '../declaration.js';
import type { Json } from '../json.js';
import type { CastProblem, Type, ValueType } from '../type.js';

/**
 * The reasons why a value does not fit its type. A cast returns it in place of the value, so that
 * success allocates nothing.
 */
export class CastFailure {
  constructor(readonly problems: readonly CastProblem[]) {}

  /** Gives the same problems, with paths that start at the enclosing array or object. */
  within(key: string | number): CastProblem[] {
    return this.problems.map((problem) => ({ ...problem, path: [key, ...problem.path] }));
  }
}

export function castFailure(message: string, hint?: string): CastFailure {
  return new CastFailure([{ code: 'invalid', message, path: [], ...(hint && { hint }) }]);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Compares values that JavaScript's `<` already orders correctly. */
export function naturalOrder(a: Json, b: Json): number {
  if (a === b) return 0;
  return (a as string | number) < (b as string | number) ? -1 : 1;
}

type TypeConstraints = Partial<Omit<ValueType, 'name' | 'base' | 'required' | 'cast'>>;

export interface DeclaredType {
  readonly constraints: TypeConstraints;
  /** Casts a value and checks the constraints. */
  readonly accept: (input: unknown) => Json | CastFailure;
}

/** The operations that arrays and objects need on the types inside them. */
export interface NestedTypes {
  declare(declaration: Json, path: DeclarationPath): ValueType;
  convert(type: Type, input: unknown): Json | CastFailure;
  compare(type: Type, a: Json, b: Json): number;
}

/** The definition of one base type. None of its functions is given a null. */
export interface BaseDefinition {
  readonly options: readonly string[];
  /** Casts a value, applying no constraint but casing. */
  convert(input: unknown, type: Type, nesting: Pick<NestedTypes, 'convert'>): Json | CastFailure;
  declare(declaration: Declaration, nesting: Pick<NestedTypes, 'declare'>): DeclaredType;
  compare(a: Json, b: Json, type: Type, nesting: Pick<NestedTypes, 'compare'>): number;
}

/** Defines a base type that has no options. */
export function plainType(
  convert: DeclaredType['accept'],
  compare: BaseDefinition['compare'] = naturalOrder,
): BaseDefinition {
  return { options: [], convert, compare, declare: () => ({ constraints: {}, accept: convert }) };
}
