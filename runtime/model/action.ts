import type { Scope } from '../actions/scope.js';
import type { Position } from '../errors/diagnostic.js';
import type { Expr } from '../expression/tree.js';
import type { Values } from '../values/json.js';
import type { ValueType } from '../values/type.js';
import type {
  ChangeFunction,
  Code,
  GenericFunction,
  PrepareFunction,
  ValidationFunction,
} from './code.js';
import type { Attribute, Identity, Named, Relationship, SortTerm } from './resource.js';
import type { Input } from './session.js';
import type { WarningSubject } from './warnings.js';

export type Action = ReadAction | WriteAction | GenericAction;
export type WriteAction = CreateAction | UpdateAction | DestroyAction;

export interface PrimaryActions {
  readonly read?: ReadAction;
  readonly create?: CreateAction;
  readonly update?: UpdateAction;
  readonly destroy?: DestroyAction;
}

export interface Argument extends Named {
  readonly type: ValueType;
  readonly default?: Expr;
}

interface ActionBase extends Named, WarningSubject {
  /** This is also false if the resource is not exposed. */
  readonly expose: boolean;
  /** The declared arguments. The inputs that `manage` declares are in `managedInputs`. */
  readonly arguments: ReadonlyMap<string, Argument>;
  /** Changes and validations in the order in which they run, the resource's own included. */
  readonly rules: readonly Rule[];
  /** The paths that every result includes and loads. */
  readonly include: readonly string[];
  readonly load: readonly string[];
}

export interface ReadAction extends ActionBase {
  readonly type: 'read';
  readonly filter?: Expr;
  readonly sort: readonly SortTerm[];
  readonly get: boolean;
  readonly page: { readonly default?: number; readonly max?: number };
  /** Whether its list may be given as CSV without a limit on the number of records. */
  readonly export?: boolean;
  readonly prepare?: Code<PrepareFunction>;
  /** The names of the resource's scopes that do not apply to this action. */
  readonly unscoped: readonly string[];
}

interface WriteActionBase extends ActionBase {
  readonly accept: ReadonlyMap<string, Attribute>;
  readonly managedInputs: ReadonlyMap<string, ManageChange>;
}

export interface CreateAction extends WriteActionBase {
  readonly type: 'create';
  readonly upsert?: {
    readonly on: Identity | 'primary_key';
    readonly fields?: readonly string[];
  };
}

export interface UpdateAction extends WriteActionBase {
  readonly type: 'update';
  readonly read: ReadAction;
  readonly optimisticLock?: Attribute;
  /** Makes this action a way to call another update, whose policies, changes and validations then apply. */
  readonly delegate?: UpdateDelegate;
}

export interface UpdateDelegate {
  readonly action: UpdateAction;
  /** Builds that action's input from the locked record and this action's arguments. */
  input(scope: Scope, stored: Values, args: Values): Promise<Input>;
}

export interface DestroyAction extends WriteActionBase {
  readonly type: 'destroy';
  readonly read: ReadAction;
  /** Whether the row is kept, and updated with what the changes set. */
  readonly soft: boolean;
}

export interface GenericAction extends ActionBase {
  readonly type: 'generic';
  readonly body:
    | { readonly kind: 'code'; readonly code: Code<GenericFunction> }
    | { readonly kind: 'reactor'; readonly reactor: string };
  readonly returns?: ValueType;
}

export type Rule = ChangeRule | ValidationRule;
export type ChangeRule = SetChange | ManageChange | CodeChange | RunChange;
export type ValidationRule = CheckValidation | PresenceValidation | CodeValidation;

interface RuleBase {
  readonly when?: Expr;
  readonly position: Position;
}

export interface SetChange extends RuleBase {
  readonly kind: 'set';
  readonly assignments: readonly { readonly attribute: Attribute; readonly value: Expr }[];
  /** Whether it applies only if the record is written for another reason, as for `updated_at`. */
  readonly onlyIfChanged: boolean;
}

export interface ManageChange extends RuleBase {
  readonly kind: 'manage';
  readonly relationship: Relationship;
  readonly source:
    | { readonly kind: 'input'; readonly name: string }
    | { readonly kind: 'value'; readonly value: Expr };
  readonly identity?: Identity;
  readonly onLookup: 'relate' | 'ignore';
  readonly onNoMatch: 'error' | 'create' | 'ignore';
  readonly onMatch: 'ignore' | 'update' | 'unrelate' | 'destroy' | 'error';
  readonly onMissing: 'ignore' | 'unrelate' | 'destroy' | 'error';
}

/** A change that is written with `run`, or one that an extension adds. */
export interface CodeChange extends RuleBase {
  readonly kind: 'change';
  readonly code: Code<ChangeFunction>;
  /** The attributes that it declares it may fill in. If this is absent, it may fill in any. */
  readonly sets?: readonly Attribute[];
}

/** A `start`, `signal` or `cancel`, which commits with the write. */
export interface RunChange extends RuleBase {
  readonly kind: 'run';
  readonly command: 'start' | 'signal' | 'cancel';
  readonly reactor: string;
  readonly signal?: string;
  /** The reactor's input, or the signal's payload. */
  readonly input?: Expr;
  readonly key?: Expr;
  /** The resource that the key belongs to, if it is not the one that is written. */
  readonly of?: string;
  /** The run's tenant, when the system writes. */
  readonly tenant?: Expr;
}

interface ValidationBase extends RuleBase {
  readonly field?: string;
  readonly message?: string;
  /** Present if `message` is an expression. */
  readonly computedMessage?: Expr;
}

export interface CheckValidation extends ValidationBase {
  readonly kind: 'check';
  readonly condition: Expr;
  readonly source: string;
}

export interface PresenceValidation extends ValidationBase {
  readonly kind: 'present' | 'absent';
  /** The names of attributes or arguments. */
  readonly names: readonly string[];
  readonly atLeast: number;
  readonly atMost: number;
}

/** A validation that is written with `run`, or one that an extension adds. */
export interface CodeValidation extends ValidationBase {
  readonly kind: 'validation';
  readonly code: Code<ValidationFunction>;
}
