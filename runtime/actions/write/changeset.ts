import { isOffNetwork, naming } from '../../data/query/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import type { Bindings, WriteFacts } from '../../expression/bindings.js';
import type { Expr } from '../../expression/tree.js';
import type { Attribute, BelongsTo, Relationship, Resource } from '../../model/resource.js';
import { sameValue } from '../../values/compare.js';
import type { Json, Values } from '../../values/json.js';
import type { Facts } from '../access/facts.js';
import { castValue } from '../input.js';
import type { EarlierRead, PendingJudgement } from '../manage/owner-policies.js';
import type { CastEntry } from './cast.js';
import type { Job, Outcome } from './job.js';
import { locate } from './refusal.js';

const NONE: readonly BelongsTo[] = [];

type Task = () => Promise<readonly Outcome[]>;

/** Work that changes leave for later steps, each list in the order in which it was added. */
export interface Agenda {
  readonly beforeWrite: (() => unknown)[];
  /** Managed relationships that need the record to be there. */
  readonly related: Task[];
  /** Former parents, which can go once the record has let go of them. */
  readonly released: Task[];
  readonly afterWrite: ((record: Values) => unknown)[];
  readonly afterCommit: ((record: Values) => unknown)[];
}

/** One record on its way through a write. */
export class Changeset implements Outcome, WriteFacts {
  readonly resource: Resource;
  readonly old: Values | null;
  /** Every attribute, as it will be stored. */
  readonly values: Values;
  readonly bindings: Bindings;
  /** They point into the whole input. */
  readonly errors: ErrorDetail[] = [];
  /** Attributes that hold a record which `manage` has already found or made. */
  readonly vouchedFor = new Map<string, Json>();
  /** Attributes that a change tried to set, and could not. */
  readonly failed = new Set<Attribute>();
  readonly managed = new Set<Relationship>();
  /** Whether a managed relationship has anything to do. */
  changesRelated = false;
  /** The references that found no record. Each is among the errors. */
  dangling = NONE;
  agenda: Agenda | undefined;
  /** What the policies asked of the stored data, before a managed parent was written. */
  prejudged: Facts | undefined;
  /** What the policies read of related records, before `manage` changed a parent that existed. */
  earlierReads: Map<Expr, EarlierRead> | undefined;
  /** Present if the policies read managed children, and so judge again once those are written. */
  pendingJudgement: PendingJudgement | undefined;
  /** For each `belongs_to`, the value that points at a parent which `manage` has created. */
  madeParents: Map<BelongsTo, Json> | undefined;
  #final = false;
  readonly #before: Readonly<Values>;
  readonly #hidden: ReadonlySet<string>;
  #alsoGiven: Set<string> | undefined;

  /** `hidden` names the fields of the stored record that the caller may not see. */
  constructor(
    readonly job: Job,
    readonly entry: CastEntry,
    hidden: ReadonlySet<string>,
  ) {
    this.resource = job.resource;
    this.old = entry.stored ?? null;
    this.#before = entry.stored ?? entry.defaults;
    this.#hidden = hidden;
    this.values = { ...this.#before };
    for (const [name, value] of entry.given) this.values[name] = value;
    const { roles, now, request } = job.bindings;
    const variables = Object.assign({}, job.bindings.variables, { arg: entry.args });
    this.bindings = { variables, roles, now, request, record: this.values, write: this };
    for (const [name, value] of entry.links ? Object.entries(entry.links) : []) {
      this.values[name] = value;
      this.vouchedFor.set(name, value);
      if (this.old === null) continue;
      if (this.old[name] !== value || this.#isGuess(name)) this.countAsGiven(name);
    }
  }

  /** To relate a record whose link is hidden is to guess that link. A member's is merely kept. */
  #isGuess(link: string): boolean {
    const isKey = this.resource.primaryKey.some(({ name }) => name === link);
    return this.job.via === undefined && this.hides(link) && !isKey;
  }

  get new(): Values {
    return this.values;
  }

  /** Input for a hidden field always counts, or the answer would tell a right guess from a wrong. */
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

  countAsGiven(name: string): void {
    (this.#alsoGiven ??= new Set()).add(name);
  }

  set(attribute: Attribute, input: unknown): void {
    if (this.#final) {
      throw new Error(`${attribute.name} cannot be set after the write has been authorized.`);
    }
    const errors: ErrorDetail[] = [];
    const value = castValue(attribute.name, attribute.type, input, errors);
    if (value !== undefined) this.values[attribute.name] = value;
    else this.failed.add(attribute);
    this.rejectNaming(errors);
  }

  /** Takes errors whose messages, in Ashlar's own words, name their field or the resource. */
  rejectNaming(errors: readonly ErrorDetail[]): void {
    this.reject(
      errors.map((error) => (this.#isArgument(error) ? error : naming(error, this.resource))),
    );
  }

  /** A private attribute may share its name with an argument, which the network knows. */
  #isArgument({ field = '' }: ErrorDetail): boolean {
    return this.resource.expose && this.job.action.arguments.has(field);
  }

  /** Takes errors as they would be for this entry alone. The network is pointed at no private field. */
  reject(errors: readonly ErrorDetail[]): void {
    for (const error of errors) {
      if (!isOffNetwork(this.resource, error.field) || this.#isArgument(error)) continue;
      amendPublicForm(error, { field: undefined, path: undefined });
    }
    for (const error of locate(this.entry.path, errors)) this.errors.push(error);
  }

  /** Forgets the errors so far, and that any attribute is missing. Another error must follow. */
  withholdErrors(): void {
    this.errors.length = 0;
    for (const attribute of this.resource.attributes) this.failed.add(attribute);
  }

  later(): Agenda {
    this.agenda ??= { beforeWrite: [], related: [], released: [], afterWrite: [], afterCommit: [] };
    return this.agenda;
  }

  finalize(): void {
    this.#final = true;
  }
}
