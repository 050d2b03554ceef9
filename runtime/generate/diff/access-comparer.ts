import { and, FALSE, not, or, TRUE } from '../../expression/build.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import { givenNoActor } from '../../policy/analysis/nulls.js';
import { atomsOf, mapAtoms, reduceCondition } from '../../policy/reduce.js';
import type { Difference } from './difference.js';
import type { Propositions } from './propositions.js';
import { sidesOf, type VersionPair, type MatchedVersions } from './versions.js';

/** A group of callers who can do something in one version and not in the other. */
export interface AccessChange {
  readonly effect: Extract<Difference['effect'], 'wider' | 'narrower' | 'unknown'>;
  readonly isGain: boolean;
  /**
   * The callers, worded as the subject of a sentence, such as "agent" or "a caller with no token".
   */
  readonly who: string;
  /** The condition on the record. It is empty if the change holds for every record. */
  readonly where: string;
}

/** A group of callers whose roles the conditions treat alike. */
interface CallerGroup {
  readonly name: string;
  /** Simplifies a formula with what is known about these callers. */
  readonly assume: (formula: Expr) => Expr;
}

const NO_TOKEN = 'a caller with no token';
const NO_ROLE = 'a caller with no role';
const SEVERAL_ROLES = 'a caller with several roles';
const MAX_SIMPLIFIED_ATOMS = 40;
const MAX_CONDITION_LENGTH = 400;

/** Compares the formulas under which two versions allow one thing. */
export class AccessComparer {
  constructor(
    private readonly versions: MatchedVersions,
    private readonly propositions: Propositions,
  ) {}

  /** Finds who gains access and who loses it, among the requests for which `given` holds. */
  compare(
    { before = FALSE, after = FALSE }: VersionPair<Expr>,
    given: VersionPair<Expr> = {},
  ): AccessChange[] {
    if (print(before) === print(after)) return [];
    const gains = this.#gains(before, after, given.after ?? TRUE, 'wider');
    const losses = this.#gains(after, before, given.before ?? TRUE, 'narrower');
    // An uncertain change is listed only once, as a possible gain.
    const isUncertain = ({ effect }: AccessChange) => effect === 'unknown';
    return [...gains, ...losses.filter((loss) => !isUncertain(loss) || !gains.some(isUncertain))];
  }

  #gains(from: Expr, to: Expr, given: Expr, effect: 'wider' | 'narrower'): AccessChange[] {
    const { propositions } = this;
    const gained = and([given, to, not(from)]);
    if (propositions.isSatisfiable(gained) === false) return [];
    const uncertain = this.#uncertainAtoms(from, to);
    const groups = this.#groupsIn(gained);
    const names = new Map<string, { change: AccessChange; who: string[] }>();
    for (const { name, assume } of groups) {
      const formula = assume(gained);
      const holds = propositions.isSatisfiable(formula);
      if (holds === false) continue;
      const isSure = holds && propositions.isSatisfiable(assumeWorstCase(formula, uncertain));
      const where = this.#describe(assume(from), assume(and([given, to])));
      const change: AccessChange = {
        effect: isSure ? effect : 'unknown',
        isGain: effect === 'wider',
        who: name,
        where,
      };
      const key = `${change.effect} ${where}`;
      names.set(key, { change, who: [...(names.get(key)?.who ?? []), name] });
    }
    const signedIn = groups.filter(({ name }) => name !== NO_TOKEN && name !== SEVERAL_ROLES);
    return [...names.values()].map(({ change, who }) => ({
      ...change,
      who: nameGroups(who, signedIn),
    }));
  }

  /**
   * Splits callers into groups: those with no token, those with no role, those with each role that
   * the formula names, and those who gain only through several roles together.
   */
  #groupsIn(gained: Expr): CallerGroup[] {
    const written = (atom: Expr) => this.propositions.of(atom)?.written ?? atom;
    const roleOf = (atom: Expr) => {
      const test = written(atom);
      return test.kind === 'request' && test.test === 'has_role' ? test.names[0] : undefined;
    };
    const signedIn = (formula: Expr) =>
      reduceCondition(formula, (atom) => (this.#isNeverNull(written(atom)) ? false : undefined));
    const only = (role: Expr | undefined) => (formula: Expr) =>
      reduceCondition(signedIn(formula), (atom) =>
        roleOf(atom) === undefined ? undefined : atom === role,
      );
    const roles = [...atomsOf(gained)]
      .filter(roleOf)
      .sort((a, b) => String(roleOf(a)).localeCompare(String(roleOf(b)), 'en'));
    const groups: CallerGroup[] = [
      {
        name: NO_TOKEN,
        assume: (formula) => reduceCondition(formula, (atom) => givenNoActor(written(atom))),
      },
      { name: NO_ROLE, assume: only(undefined) },
      ...roles.map((role) => ({ name: String(roleOf(role)), assume: only(role) })),
    ];
    const { actor, rolesField = '' } = this.versions.after.model.app;
    if (roles.length < 2 || actor.get(rolesField)?.type.base !== 'array') return groups;
    const alone = or([
      only(undefined)(gained),
      ...roles.map((role) => and([role, only(role)(gained)])),
    ]);
    const assume = (formula: Expr) =>
      signedIn(formula === gained ? and([formula, not(alone)]) : formula);
    return [...groups, { name: SEVERAL_ROLES, assume }];
  }

  /**
   * Tells whether the atom is a null test that is false for every signed-in caller, because it
   * tests the actor or a required field of it.
   */
  #isNeverNull(atom: Expr): boolean {
    if (atom.kind !== 'is_null' || atom.operand.kind !== 'variable') return false;
    const { root, path } = atom.operand;
    if (root !== 'actor' || path.length > 1) return false;
    const [name] = path;
    return (
      name === undefined ||
      sidesOf(this.versions).every(({ model }) => model.app.actor.get(name)?.type.required)
    );
  }

  /**
   * Finds the propositions that were replaced by others over the same fields, where nothing says
   * how the two relate. An example is `contains(title, 'a')` in place of `contains(title, 'ab')`.
   */
  #uncertainAtoms(from: Expr, to: Expr): Set<Expr> {
    const [old, fresh] = [atomsOf(from), atomsOf(to)];
    const uncertain = new Set<Expr>();
    for (const gone of [...old].filter((atom) => !fresh.has(atom))) {
      for (const added of [...fresh].filter((atom) => !old.has(atom))) {
        if (this.#mayBeRelated(gone, added)) uncertain.add(gone).add(added);
      }
    }
    return uncertain;
  }

  #mayBeRelated(gone: Expr, added: Expr): boolean {
    const { propositions } = this;
    const [a, b] = [propositions.of(gone), propositions.of(added)];
    if (a === undefined || b === undefined) return false;
    // They are written alike, so the definition of something that they read has changed.
    if (propositions.print(gone) === propositions.print(added)) return true;
    if (a.exists && a.exists.path === b.exists?.path) {
      return this.#uncertainAtoms(a.exists.condition, b.exists.condition).size > 0;
    }
    return (
      !(a.fullyModelled && b.fullyModelled) && a.reads.some((field) => b.reads.includes(field))
    );
  }

  /**
   * Words the condition under which a gain holds. An added alternative is shown by itself, and a
   * removed requirement is shown negated.
   */
  #describe(from: Expr, to: Expr): string {
    const added = this.#simplify(to, not(from));
    const isNewCase = this.propositions.isSatisfiable(and([from, not(added)])) !== false;
    const condition = isNewCase ? added : this.#simplify(and([added, pushNegation(from)]), TRUE);
    const text = condition === TRUE ? '' : this.propositions.print(condition);
    return text.length > MAX_CONDITION_LENGTH ? `${text.slice(0, MAX_CONDITION_LENGTH)}…` : text;
  }

  /** Drops each part of a formula that `given` or the rest of the formula already decides. */
  #simplify(formula: Expr, given: Expr): Expr {
    if (atomsOf(and([formula, given])).size > MAX_SIMPLIFIED_ATOMS) return formula;
    if (this.propositions.isSatisfiable(and([given, not(formula)])) === false) return TRUE;
    if (this.propositions.isSatisfiable(and([given, formula])) === false) return FALSE;
    if (formula.kind === 'not') return not(this.#simplify(formula.operand, given));
    if (formula.kind !== 'logic') return formula;
    const isAnd = formula.operator === 'and';
    const parts = [...formula.operands];
    for (let index = parts.length - 1; index >= 0; index--) {
      const others = parts.filter((_, other) => other !== index);
      const context = and([given, isAnd ? and(others) : not(or(others))]);
      parts[index] = this.#simplify(parts[index] ?? TRUE, context);
    }
    return isAnd ? and(parts) : or(parts);
  }
}

/** Replaces each of those atoms with the value that makes the formula harder to satisfy. */
function assumeWorstCase(formula: Expr, atoms: ReadonlySet<Expr>): Expr {
  return mapAtoms(formula, (atom, positive) =>
    atoms.has(atom) ? (positive ? FALSE : TRUE) : atom,
  );
}

/** Negates a formula by moving the `not` down to its atoms, where it is easier to read. */
function pushNegation(formula: Expr): Expr {
  if (formula.kind === 'not') return formula.operand;
  if (formula.kind !== 'logic') return not(formula);
  return (formula.operator === 'and' ? or : and)(formula.operands.map(pushNegation));
}

function nameGroups(names: readonly string[], signedIn: readonly CallerGroup[]): string {
  if (!signedIn.every(({ name }) => names.includes(name))) return listInWords(names);
  return names.includes(NO_TOKEN) ? 'anyone' : 'any signed-in caller';
}

export function listInWords(items: readonly string[]): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} and ${items.at(-1)}`;
}
