import { formatPosition, type Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE, not } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Policy } from '../../model/policy.js';
import { isIgnored } from '../../model/warnings.js';
import { firingOf, policiesToCondition } from '../condition.js';
import { atomsOf } from '../reduce.js';
import { keyOfAtom, splitLists, type Solver } from '../solver.js';
import { warning, type Governed, type Way } from './governed.js';

interface Reach {
  readonly policy: Policy;
  /** How many of its checks some request reaches. */
  count: number;
  /** Whether its `when` can hold at all. */
  applies: boolean;
}

/**
 * Finds the checks that no request reaches. A domain's or a fragment's policy serves many
 * resources, and being reached in one is enough.
 */
export class UnreachedChecks {
  readonly #reaches = new Map<string, Reach>();

  examine(owner: Governed, solver: Solver): void {
    const { policies, resource, ways } = owner;
    if (isIgnored('unreachable_check', owner)) {
      for (const policy of [...policies, ...(resource?.fieldPolicies ?? [])]) {
        const reach = { policy, count: policy.checks.length, applies: true };
        this.#reaches.set(formatPosition(policy.position), reach);
      }
    }
    for (const way of ways) {
      const bypasses = new Bypasses();
      policies.forEach((policy, index) => {
        this.#follow(policy, index, way, solver, bypasses);
        if (policy.bypass) bypasses.add(policy, way);
      });
      for (const policy of resource?.fieldPolicies ?? []) this.#follow(policy, 0, way, solver);
    }
  }

  warnings(): Diagnostic[] {
    return [...this.#reaches.values()].flatMap(({ policy, count, applies }) => {
      const check = policy.checks[count];
      if (check === undefined) return [];
      const [why, hint] = reasonFor(count, applies);
      return warning(
        check.position,
        'unreachable_check',
        `this check is never reached: ${why}`,
        hint,
      );
    });
  }

  /**
   * Policies that a transformer writes are skipped: they may repeat themselves, and the user can do
   * nothing about that.
   */
  #follow(policy: Policy, index: number, way: Way, solver: Solver, bypasses?: Bypasses): void {
    if (policy.writtenBy !== undefined) return;
    const place = formatPosition(policy.position);
    const reach = this.#reaches.get(place) ?? { policy, count: 0, applies: false };
    this.#reaches.set(place, reach);
    const { checks } = policy;
    if (reach.count === checks.length) return;
    const applies = and(policy.when.map(({ expr }) => way.specialize(expr)));
    if (applies === FALSE || solver.canHold(applies) === false) return;
    reach.applies = true;
    if (isIgnored('unreachable_check', way.action)) reach.count = checks.length;
    const passed = checks.map((check, at) => not(firingOf(check, index, at, way.specialize)));
    const isReached = (at: number) => {
      const path = and([applies, ...passed.slice(0, at)]);
      const earlier = solver.isSpent ? [] : (bypasses?.bearingOn(path) ?? []);
      return solver.canHold(and([path, ...earlier.map(not)])) !== false;
    };
    if (isReached(checks.length - 1)) reach.count = checks.length;
    while (reach.count < checks.length && isReached(reach.count)) {
      reach.count = solver.isSpent ? checks.length : reach.count + 1;
    }
  }
}

function reasonFor(count: number, applies: boolean): [string, string] {
  if (count > 0) {
    return [
      'whenever a request gets to them, a check above it has decided',
      'the first check that fires decides: move this one up, or remove it',
    ];
  }
  return applies
    ? [
        'a bypass before it takes every request that it is for',
        'move the policy above the bypass, or remove it',
      ]
    : ['the conditions of its policy hold for no action', 'correct "when", or remove the policy'];
}

/**
 * Indexes the bypasses seen so far by their atoms, so that a policy is compared only with those
 * that affect it.
 */
class Bypasses {
  readonly #byAtom = new Map<string, Expr[]>();
  #unconditional: Expr[] = [];

  add(policy: Policy, { specialize }: Way): void {
    if (policy.checks.some(({ kind }) => kind === 'code')) return;
    const opens = splitLists(policiesToCondition([policy], { specialize }));
    if (opens.kind === 'literal' && opens !== FALSE) this.#unconditional = [opens];
    for (const atom of atomsOf(opens)) {
      const key = keyOfAtom(atom);
      const sharing = this.#byAtom.get(key) ?? [];
      this.#byAtom.set(key, sharing);
      sharing.push(opens);
    }
  }

  bearingOn(path: Expr): Expr[] {
    const atoms = [...atomsOf(splitLists(path))];
    const sharing = atoms.flatMap((atom) => this.#byAtom.get(keyOfAtom(atom)) ?? []);
    return [...this.#unconditional, ...new Set(sharing)];
  }
}
