import type { Json } from '../../values/json.js';

/**
 * Allows what an object inherits. To the compiler, every object that leaves out a field called
 * `constructor` has a function there.
 */
type Inherited<Name> = Name extends keyof typeof Object.prototype
  ? (typeof Object.prototype)[Name]
  : never;

/** Tells a `File` by its shape, because a program may be compiled without the types that declare it. */
interface FileLike {
  arrayBuffer(): unknown;
}

type InputObject<Shape> = [keyof Shape] extends [never]
  ? Readonly<Record<string, never>>
  : { readonly [Name in keyof Shape]: InputValue<Shape[Name]> | Inherited<Name> };

/** A generated input as code may pass it: its lists may be read-only, and an empty one takes no key. */
export type InputValue<Value> = Json extends Value
  ? Value
  : Value extends readonly (infer Item)[]
    ? readonly InputValue<Item>[]
    : Value extends FileLike
      ? Value
      : Value extends object
        ? InputObject<Value>
        : Value;

type IsOptional<Input> = [keyof Input] extends [never]
  ? true
  : Partial<Input> extends Input
    ? true
    : false;

/** A function's parameters from the input on. The input may be left out if all its members may. */
export type InputParameters<Input, Rest extends readonly unknown[] = []> =
  IsOptional<Input> extends true
    ? [input?: InputValue<Input>, ...rest: Partial<Rest>]
    : [input: InputValue<Input>, ...rest: Partial<Rest>];

/** An input that is given among the options. It may be left out if all its members may. */
export type InputOption<Key extends string, Input> =
  IsOptional<Input> extends true
    ? { readonly [Name in Key]?: InputValue<Input> }
    : { readonly [Name in Key]: InputValue<Input> };
