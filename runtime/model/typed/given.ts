import type { Json } from '../../values/json.js';

/**
 * Allows what an object inherits. To the compiler, every object that leaves out a field called
 * `constructor` has a function there.
 */
type Inherited<Name> = Name extends keyof typeof Object.prototype
  ? (typeof Object.prototype)[Name]
  : never;

type GivenObject<Shape> = [keyof Shape] extends [never]
  ? Readonly<Record<string, never>>
  : { readonly [Name in keyof Shape]: Given<Shape[Name]> | Inherited<Name> };

/** A generated input as code may pass it: its lists may be read-only, and an empty one takes no key. */
export type Given<Value> = Json extends Value
  ? Value
  : Value extends readonly (infer Item)[]
    ? readonly Given<Item>[]
    : Value extends object
      ? GivenObject<Value>
      : Value;

type IsOptional<Input> = [keyof Input] extends [never]
  ? true
  : Partial<Input> extends Input
    ? true
    : false;

/** A function's parameters from the input on. The input may be left out if all its members may. */
export type InputAnd<Input, Rest extends readonly unknown[] = []> =
  IsOptional<Input> extends true
    ? [input?: Given<Input>, ...rest: Partial<Rest>]
    : [input: Given<Input>, ...rest: Partial<Rest>];

/** An input that is given among the options. It may be left out if all its members may. */
export type InputOption<Key extends string, Input> =
  IsOptional<Input> extends true
    ? { readonly [Name in Key]?: Given<Input> }
    : { readonly [Name in Key]: Given<Input> };
