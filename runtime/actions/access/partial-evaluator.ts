import type { Bindings } from '../../expression/bindings.js';
import { FALSE, TRUE } from '../../expression/build.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Expr, FieldAccess, Quantifier } from '../../expression/tree.js';
import { childrenOf, readsRecord } from '../../expression/walk.js';
import type { Resource } from '../../model/resource.js';
import { codeCheckOf } from '../../policy/condition.js';
import { isLocal } from '../../policy/local.js';
import { atomsOf, isCodeCheck, reduceCondition } from '../../policy/reduce.js';
import { keyOfAtom } from '../../policy/solver.js';
import type { Scope } from '../scope.js';
import { evaluateOnRecord } from './evaluate.js';
import { runCodeCheck } from './runtime-checks.js';

const NONE: ReadonlySet<string> = new Set();

/** The parts of a simulated request that are not known. */
export interface Unknowns {
  /** Whether the stored record is unknown. */
  readonly stored?: boolean;
  /** The arguments and attributes that may still be given. */
  readonly inputs?: ReadonlySet<string>;
  /** The attributes whose new value is not known. */
  readonly values?: ReadonlySet<string>;
  /**
   * The foreign keys whose new value counts as pointing at no record, whatever the database holds.
   */
  readonly dangling?: ReadonlySet<string>;
  /** Whether a bare field is the new value, as it is in a change and in the policy of a create. */
  readonly bareIsNew?: boolean;
}

/** Evaluates conditions for a request that has not been made, as far as the known values allow. */
export class PartialEvaluator {
  readonly #answers = new Map<string, boolean>();

  constructor(
    private readonly scope: Scope,
    private readonly resource: Resource,
    readonly bindings: Bindings,
    private readonly unknowns: Unknowns,
  ) {}

  /** Returns what `simplify` has found out about an atom. */
  readonly answerTo = (atom: Expr): boolean | undefined => this.#answers.get(keyOfAtom(atom));

  /**
   * Returns what remains of the condition. Checks in code run last, and only while their answer
   * matters.
   */
  async simplify(condition: Expr): Promise<Expr> {
    const atoms = [...atomsOf(condition)];
    for (const atom of atoms) if (!isCodeCheck(atom)) await this.#evaluateAtom(atom);
    let rest = reduceCondition(condition, this.answerTo);
    for (const atom of atoms.filter(isCodeCheck)) {
      if (!atomsOf(rest).has(atom)) continue;
      await this.#evaluateAtom(atom);
      rest = reduceCondition(rest, this.answerTo);
    }
    return rest;
  }

  /**
   * Says whether the expression reads only known values. `depth` counts the enclosing `exists`,
   * inside which a bare field belongs to another record.
   */
  canEvaluate(expr: Expr, depth = 0): boolean {
    const { inputs = NONE } = this.unknowns;
    if (isCodeCheck(expr)) return this.#isRecordKnown(this.unknowns.bareIsNew ? 'new' : 'old');
    if (expr.kind === 'variable' && expr.root === 'arg') {
      return expr.path[0] === undefined ? inputs.size === 0 : !inputs.has(expr.path[0]);
    }
    if (expr.kind === 'write') {
      const open = expr.test === 'given' ? inputs : (this.unknowns.values ?? NONE);
      const isBlind = (name: string) => this.unknowns.stored && this.bindings.write?.given(name);
      return !expr.attributes.some(
        (name) => open.has(name) || (expr.test === 'changing' && isBlind(name)),
      );
    }
    const isAccess = expr.kind === 'field' || expr.kind === 'quantifier';
    if (isAccess && !this.#canEvaluateAccess(expr, depth)) return false;
    return childrenOf(expr).every((child) => this.canEvaluate(child, depth + (isAccess ? 1 : 0)));
  }

  #canEvaluateAccess(access: FieldAccess | Quantifier, depth: number): boolean {
    const { subject, path } = access;
    if (typeof subject === 'number' && subject < depth) return true;
    const isNew = subject === 'new' || (subject !== 'old' && this.unknowns.bareIsNew === true);
    if (!isNew) return this.#isRecordKnown('old');
    const field = this.resource.fields.get(path[0] ?? (access.kind === 'field' ? access.name : ''));
    const isLink = field?.kind === 'relationship' && field.form === 'belongs_to';
    if (isLink) return field.attributes.every(({ name }) => this.#isNewValueKnown(name));
    return field?.kind === 'attribute'
      ? this.#isNewValueKnown(field.name)
      : this.#isRecordKnown('new');
  }

  #isNewValueKnown(name: string): boolean {
    if (this.unknowns.values?.has(name)) return false;
    return !this.unknowns.stored || this.bindings.write?.given(name) === true;
  }

  #isRecordKnown(version: 'old' | 'new'): boolean {
    return !this.unknowns.stored && (version === 'old' || !this.unknowns.values?.size);
  }

  async #evaluateAtom(atom: Expr): Promise<void> {
    if (this.answerTo(atom) !== undefined) return;
    const answer = this.canEvaluate(atom)
      ? await this.#compute(atom)
      : this.#decideDespiteUnknowns(atom);
    if (answer !== undefined) this.#answers.set(keyOfAtom(atom), answer);
  }

  async #compute(atom: Expr): Promise<boolean> {
    const { scope, resource } = this;
    const bindings = isLocal(resource, atom) ? this.bindings : this.#withoutDangling();
    const check = codeCheckOf(resource.policies, atom);
    const [answer] = check
      ? await runCodeCheck(scope, check, [{ ...this.bindings.record }], resource)
      : [await evaluateOnRecord(scope, resource, atom, bindings)];
    return answer === true;
  }

  #withoutDangling(): Bindings {
    const { bindings, unknowns } = this;
    const { write } = bindings;
    if (!write || !unknowns.dangling?.size) return bindings;
    const values = { ...write.new };
    for (const name of unknowns.dangling) values[name] = null;
    return {
      ...bindings,
      record: unknowns.bareIsNew ? values : bindings.record,
      write: {
        old: write.old,
        new: values,
        changing: (name) => write.changing(name),
        given: (name) => write.given(name),
      },
    };
  }

  /**
   * Decides an atom that reads unknown values, where it can. For example, a comparison with null is
   * false whatever its other side is.
   */
  #decideDespiteUnknowns(atom: Expr): boolean | undefined {
    if (atom.kind === 'write') {
      const holds = (name: string) =>
        this.canEvaluate({ ...atom, attributes: [name] }) && this.bindings.write?.[atom.test](name);
      return atom.attributes.some(holds) ? true : undefined;
    }
    if (atom.kind === 'quantifier' && atom.operator === 'exists') {
      const inner = reduceCondition(atom.condition ?? TRUE, (each) =>
        readsRecord(each) && each.kind !== 'write' ? this.#decideDespiteUnknowns(each) : undefined,
      );
      return inner === FALSE ? false : undefined;
    }
    if (atom.kind !== 'compare' && atom.kind !== 'in') return undefined;
    const isNull = (side: Expr) =>
      !readsRecord(side) && this.canEvaluate(side) && evaluate(side, this.bindings) === null;
    return childrenOf(atom).some(isNull) ? false : undefined;
  }
}
