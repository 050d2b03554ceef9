import type { Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import type { FunctionDefinition } from './function-definition.js';

/** A checked expression. Every node knows its type, and every cast is explicit. */
export type Expr =
  | Literal
  | Variable
  | FieldAccess
  | Quantifier
  | RequestTest
  | WriteTest
  | Logic
  | Not
  | ComparisonExpr
  | NullTest
  | InTest
  | Arithmetic
  | Negation
  | Conversion
  | MemberAccess
  | ListExpr
  | ObjectExpr
  | FunctionCall;

interface Node<Kind extends string> {
  readonly kind: Kind;
  readonly type: Type;
}

export interface Literal extends Node<'literal'> {
  readonly value: Json;
  /** The environment variable that `env()` took the value from. Such a value is never printed. */
  readonly env?: string;
}

interface ActorView {
  /** Whether `actor` or `has_role()` reads the user's own roles, and not those in its tenant. */
  readonly ownRoles?: boolean;
}

/** A value known before any record is read: `actor.id`, `arg.x`, `tenant`, `result.STEP`. */
export interface Variable extends Node<'variable'>, ActorView {
  readonly root: string;
  readonly path: readonly string[];
}

/**
 * The record that a field is read from: a number of `exists` levels outwards (0 is the innermost),
 * or a version of the written record.
 */
export type RecordSubject = number | 'old' | 'new';

interface RecordNode<Kind extends string> extends Node<Kind> {
  /**
   * Whether each `belongs_to` leads to its record even if that is out of scope. Only policies set
   * it.
   */
  readonly allParents?: boolean;
}

/** An attribute, aggregate or calculation, reached through the to-one relationships of `path`. */
export interface FieldAccess extends RecordNode<'field'> {
  readonly subject: RecordSubject;
  readonly path: readonly string[];
  readonly name: string;
}

/**
 * An `exists`, `all` or `count`. `path` may mix to-one and to-many relationships. `customer !=
 * null` is an `exists` too.
 */
export interface Quantifier extends RecordNode<'quantifier'> {
  readonly operator: 'exists' | 'all' | 'count';
  readonly subject: RecordSubject;
  readonly path: readonly string[];
  readonly condition?: Expr;
  /** Marks a `can_read()`, whose condition is false until the model fills in the other resource's policies. */
  readonly ifReadable?: boolean;
}

export interface RequestTest extends Node<'request'>, ActorView {
  readonly test: 'action' | 'action_type' | 'accessing_from' | 'has_role' | 'signal';
  readonly names: readonly string[];
}

/**
 * A `changing()` or `given()`. It holds if any of the attributes changes, or was given as input.
 */
export interface WriteTest extends Node<'write'> {
  readonly test: 'changing' | 'given';
  readonly attributes: readonly string[];
}

export interface Logic extends Node<'logic'> {
  readonly operator: 'and' | 'or';
  readonly operands: readonly Expr[];
}

/**
 * A `not`. `!=` and `not in` become one too, as they are exactly the negations of `==` and `in`.
 */
export interface Not extends Node<'not'> {
  readonly operand: Expr;
}

interface JsonReading {
  /** Whether it reads a member of a stored `json`, where a value of another type counts as null and is not cast. */
  readonly sameJsonType?: boolean;
}

export interface ComparisonExpr extends Node<'compare'>, JsonReading {
  readonly operator: '==' | '<' | '<=' | '>' | '>=';
  readonly left: Expr;
  readonly right: Expr;
}

export interface NullTest extends Node<'is_null'> {
  readonly operand: Expr;
}

export interface InTest extends Node<'in'>, JsonReading {
  readonly item: Expr;
  readonly list: Expr;
}

export interface Arithmetic extends Node<'arithmetic'> {
  readonly operator: '+' | '-' | '*' | '/' | '%';
  readonly left: Expr;
  readonly right: Expr;
}

export interface Negation extends Node<'negate'> {
  readonly operand: Expr;
}

/**
 * A cast that the checker inserted. A value that does not fit is an error or null, as `onInvalid`
 * says.
 */
export interface Conversion extends Node<'convert'>, JsonReading {
  readonly operand: Expr;
  readonly onInvalid: 'refuse' | 'null';
  /** The limit `filter_values`, for a list in a filter from the network. */
  readonly maxItems?: number;
}

export interface MemberAccess extends Node<'member'> {
  readonly object: Expr;
  readonly key: Expr;
}

export interface ListExpr extends Node<'list'> {
  readonly items: readonly Expr[];
}

/** An object in a manifest that holds expressions, such as a step's `input`. */
export interface ObjectExpr extends Node<'object'> {
  readonly entries: readonly (readonly [string, Expr])[];
}

export interface FunctionCall extends Node<'call'> {
  readonly definition: FunctionDefinition;
  readonly args: readonly Expr[];
  /** Whether the checker added this call, as a cast of its one argument. */
  readonly implicit?: boolean;
}
