import { formatPosition, type Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE, not } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Policy } from '../../model/policy.js';
import { isIgnored } from '../../model/warnings.js';
import { checkFiresIf, policiesToCondition } from '../condition.js';
import { atomsOf } from '../reduce.js';
import { keyOfAtom, splitLists, type Solver } from '../solver.js';
import { warning, type PolicyOwner, type Invocation } from './policy-owner.js';

interface PolicyCoverage {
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
  readonly #coverage = new Map<string, PolicyCoverage>();

  examine(owner: PolicyOwner, solver: Solver): void {
    const { policies, resource, invocations } = owner;
    if (isIgnored('unreachable_check', owner)) {
      for (const policy of [...policies, ...(resource?.fieldPolicies ?? [])]) {
        const coverage = { policy, count: policy.checks.length, applies: true };
        this.#coverage.set(formatPosition(policy.position), coverage);
      }
    }
    for (const invocation of invocations) {
      const bypasses = new Bypasses();
      policies.forEach((policy, index) => {
        this.#follow(policy, index, invocation, solver, bypasses);
        if (policy.bypass) bypasses.add(policy, invocation);
      });
      for (const policy of resource?.fieldPolicies ?? [])
        this.#follow(policy, 0, invocation, solver);
    }
  }

  warnings(): Diagnostic[] {
    return [...this.#coverage.values()].flatMap(({ policy, count, applies }) => {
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
  #follow(
    policy: Policy,
    index: number,
    invocation: Invocation,
    solver: Solver,
    bypasses?: Bypasses,
  ): void {
    if (policy.writtenBy !== undefined) return;
    const place = formatPosition(policy.position);
    const coverage = this.#coverage.get(place) ?? { policy, count: 0, applies: false };
    this.#coverage.set(place, coverage);
    const { checks } = policy;
    if (coverage.count === checks.length) return;
    const applies = and(policy.when.map(({ expr }) => invocation.specialize(expr)));
    if (applies === FALSE || solver.canHold(applies) === false) return;
    coverage.applies = true;
    if (isIgnored('unreachable_check', invocation.action)) coverage.count = checks.length;
    const passed = checks.map((check, at) =>
      not(checkFiresIf(check, index, at, invocation.specialize)),
    );
    const isReached = (at: number) => {
      const path = and([applies, ...passed.slice(0, at)]);
      const earlier = solver.isExhausted ? [] : (bypasses?.relevantTo(path) ?? []);
      return solver.canHold(and([path, ...earlier.map(not)])) !== false;
    };
    if (isReached(checks.length - 1)) coverage.count = checks.length;
    while (coverage.count < checks.length && isReached(coverage.count)) {
      coverage.count = solver.isExhausted ? checks.length : coverage.count + 1;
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

  add(policy: Policy, { specialize }: Invocation): void {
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

  relevantTo(path: Expr): Expr[] {
    const atoms = [...atomsOf(splitLists(path))];
    const sharing = atoms.flatMap((atom) => this.#byAtom.get(keyOfAtom(atom)) ?? []);
    return [...this.#unconditional, ...new Set(sharing)];
  }
}
