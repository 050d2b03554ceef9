import { isOffNetwork, withholdIfPrivate } from '../../data/resolve/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import type { Bindings, WriteBindings } from '../../expression/bindings.js';
import type { Expr } from '../../expression/tree.js';
import type { Attribute, BelongsTo, Relationship, Resource } from '../../model/resource.js';
import type { RecordChange } from '../../model/write-hook.js';
import { mergeInput } from '../../values/types/object.js';
import { sameValue } from '../../values/compare.js';
import type { Json, Values } from '../../values/json.js';
import type { PartialEvaluator } from '../access/partial-evaluator.js';
import { castValue } from '../input.js';
import type { NestedPlan } from '../manage/manage.js';
import type { EarlierRead, PendingAuthorization } from '../manage/owner-policies.js';
import { isMerged, type CastEntry } from './cast.js';
import type { WriteContext, WriteOutcome } from './context.js';
import { prefixPaths } from './errors.js';
import type { RowChange } from './store.js';

const NONE: readonly BelongsTo[] = [];

/** The hooks that changes have added. Each list runs in the order in which it was filled. */
export interface ChangeHooks {
  readonly beforeWrite: (() => unknown)[];
  readonly afterWrite: ((record: Values) => unknown)[];
  readonly afterCommit: ((record: Values) => unknown)[];
}

/**
 * The pending state of one record during a write: its old and new values, its errors, and
 * what is to happen around its storing.
 */
export class Changeset implements WriteOutcome, RowChange, WriteBindings {
  readonly resource: Resource;
  readonly old: Values | null;
  /** Every attribute, as it will be stored. */
  readonly values: Values;
  readonly bindings: Bindings;
  /** The errors so far. Their paths are relative to the input of the outermost write. */
  readonly errors: ErrorDetail[] = [];
  /**
   * Foreign keys whose target `manage` has already found or created, so that they need no check.
   */
  readonly verifiedLinks = new Map<string, Json>();
  /** Attributes that a change tried to set, and could not. */
  readonly failedAttributes = new Set<Attribute>();
  readonly managed = new Set<Relationship>();
  /** Whether a managed relationship has anything to write. */
  changesRelated = false;
  /** The references whose target was not found. Each also has an entry in `errors`. */
  danglingReferences = NONE;
  hooks: ChangeHooks | undefined;
  /** The nested writes that `manage` has planned for later phases. */
  readonly nestedPlans: NestedPlan[] = [];
  mayBeStale = false;
  /** The change as `onWrite` hooks see it, once the record is stored. */
  reported: RecordChange | undefined;
  /** The policies' answers about stored data, taken before a managed parent was written. */
  earlyAnswers: PartialEvaluator | undefined;
  /** What the policies read of related records, before `manage` changed an existing parent. */
  earlierReads: Map<Expr, EarlierRead> | undefined;
  /**
   * Present if the policies read managed children, and so must be checked again once those are
   * written.
   */
  pendingAuthorization: PendingAuthorization | undefined;
  /** For each `belongs_to`, the foreign key of a parent that `manage` has created. */
  createdParents: Map<BelongsTo, Json> | undefined;
  #final = false;
  readonly #before: Readonly<Values>;
  readonly #hidden: ReadonlySet<string>;
  #alsoGiven: Set<string> | undefined;
  #setToNull: Set<Attribute> | undefined;

  /** `hidden` names the fields of the stored record that the caller may not see. */
  constructor(
    readonly context: WriteContext,
    readonly entry: CastEntry,
    hidden: ReadonlySet<string>,
  ) {
    this.resource = context.resource;
    this.old = entry.stored ?? null;
    this.#before = entry.stored ?? entry.defaults;
    this.#hidden = hidden;
    this.values = { ...this.#before };
    for (const [name, value] of entry.given) {
      const attribute = context.action.accept.get(name);
      if (attribute && isMerged(context, attribute) && value !== null)
        this.#merge(attribute, value);
      else this.values[name] = value;
    }
    const { roles, now, request } = context.bindings;
    const variables = Object.assign({}, context.bindings.variables, { arg: entry.args });
    this.bindings = { variables, roles, now, request, record: this.values, write: this };
    for (const [name, value] of entry.links ? Object.entries(entry.links) : []) {
      this.values[name] = value;
      this.verifiedLinks.set(name, value);
      if (this.old === null) continue;
      if (this.old[name] !== value || this.#isGuess(name)) this.countAsGiven(name);
    }
  }

  /**
   * Whether setting the link would test a guess at a hidden value. The link of a record that is
   * already related is only kept, so it is no guess.
   */
  #isGuess(link: string): boolean {
    const isKey = this.resource.primaryKey.some(({ name }) => name === link);
    return this.context.via === undefined && this.hides(link) && !isKey;
  }

  /** Input for a hidden object must be valid by itself, or an error would tell whether one is stored. */
  #merge(attribute: Attribute, input: Json): void {
    const { name, type } = attribute;
    const isRefused = this.hides(name) && !type.cast(input).ok;
    this.set(attribute, isRefused ? input : mergeInput(type, this.#before[name], input));
  }

  get new(): Values {
    return this.values;
  }

  /**
   * Whether the write changes the attribute. Input for a hidden field always counts as a change, or
   * the answer would tell a right guess from a wrong one.
   */
  changing(name: string): boolean {
    if (this.#hidden.size > 0 && this.hides(name) && this.given(name)) return true;
    const [before = null, after = null] = [this.#before[name], this.values[name]];
    if (before === after) return false;
    const field = this.resource.fields.get(name);
    return field?.kind === 'attribute' && !sameValue(field.type, before, after);
  }

  changed(): Attribute[] {
    return this.resource.attributes.filter(({ name }) => this.changing(name));
  }

  hides(name: string): boolean {
    return this.#hidden.has(name);
  }

  given(name: string): boolean {
    return this.entry.given.has(name) || this.#alsoGiven?.has(name) === true;
  }

  isUnset(attribute: Attribute): boolean {
    const { name } = attribute;
    return this.values[name] === null && !this.given(name) && !this.#setToNull?.has(attribute);
  }

  countAsGiven(name: string): void {
    (this.#alsoGiven ??= new Set()).add(name);
  }

  set(attribute: Attribute, input: unknown): void {
    if (this.#final) {
      throw new Error(`${attribute.name} cannot be set after the write has been authorized.`);
    }
    const errors: ErrorDetail[] = [];
    const value = castValue(attribute.name, attribute.type, input, errors);
    if (value === null) (this.#setToNull ??= new Set()).add(attribute);
    if (value !== undefined) this.values[attribute.name] = value;
    else this.failedAttributes.add(attribute);
    this.addBuiltInErrors(errors);
  }

  /**
   * Adds errors with Ashlar's own messages. Those name a field or the resource, so the network gets
   * a form without private names.
   */
  addBuiltInErrors(errors: readonly ErrorDetail[]): void {
    this.addErrors(
      errors.map((error) =>
        this.#isArgument(error) ? error : withholdIfPrivate(error, this.resource),
      ),
    );
  }

  /**
   * Whether the error is about an argument. A private attribute may share its name with one, and
   * the network knows arguments.
   */
  #isArgument({ field = '' }: ErrorDetail): boolean {
    return this.resource.expose && this.context.action.arguments.has(field);
  }

  /**
   * Adds errors whose paths are relative to this entry. Their form for the network points at no
   * private field.
   */
  addErrors(errors: readonly ErrorDetail[]): void {
    for (const error of errors) {
      if (!isOffNetwork(this.resource, error.field) || this.#isArgument(error)) continue;
      amendPublicForm(error, { field: undefined, path: undefined });
    }
    for (const error of prefixPaths(this.entry.path, errors)) this.errors.push(error);
  }

  /**
   * Drops the errors so far, and suppresses those about missing attributes. The caller must add
   * another error.
   */
  withholdErrors(): void {
    this.errors.length = 0;
    for (const attribute of this.resource.attributes) this.failedAttributes.add(attribute);
  }

  /** Returns the lists to add a hook to. */
  addHooks(): ChangeHooks {
    this.mayBeStale = true;
    return (this.hooks ??= { beforeWrite: [], afterWrite: [], afterCommit: [] });
  }

  onReported(change: RecordChange): void {
    this.reported = change;
  }

  finalize(): void {
    this.#final = true;
  }
}
