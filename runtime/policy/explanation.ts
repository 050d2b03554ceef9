import type { Position } from '../errors/diagnostic.js';
import { and, FALSE, not, TRUE } from '../expression/build.js';
import { print } from '../expression/print.js';
import type { Expr } from '../expression/tree.js';
import { readsRecord } from '../expression/walk.js';
import type { CheckEffect, Policy } from '../model/policy.js';
import { specialize as specializeFor } from './access-path.js';
import { checksToCondition, codeCheckOf, checkFiresIf, isGuard } from './condition.js';
import { certainly, mapAtoms, reduceCondition } from './reduce.js';
import type { AccessRules } from './access-rules.js';

/**
 * How the policies decide one request. It quotes the manifests, and holds no value of the request.
 */
export interface PolicyExplanation {
  /** Such as `invoice.read`. */
  readonly action: string;
  readonly outcome: 'authorized' | 'refused' | 'depends';
  /** The outcome in a sentence. */
  readonly reason: string;
  /** What must still hold, where the outcome depends. */
  readonly remaining?: string;
  readonly policies: readonly ExplainedPolicy[];
}

export interface ExplainedPolicy extends SourceLine {
  readonly kind: 'policy' | 'guard' | 'bypass';
  readonly access_type: Policy['accessType'];
  readonly description?: string;
  /** The transformer that wrote it, such as `rbac`. */
  readonly written_by?: string;
  readonly when: readonly ExplainedCondition[];
  readonly checks: readonly ExplainedCheck[];
  /**
   * `passes` is a guard of which no check fires; `bypassed` is a policy after a bypass that holds.
   */
  readonly outcome: 'authorizes' | 'passes' | 'refuses' | 'depends' | 'not_applicable' | 'bypassed';
}

export interface ExplainedCondition extends SourceLine {
  readonly source: string;
  readonly outcome: 'true' | 'false' | 'depends' | 'not_reached';
}

export interface ExplainedCheck extends ExplainedCondition {
  readonly effect: CheckEffect;
  readonly description?: string;
  /** Whether it is the check that fires. */
  readonly decides: boolean;
}

interface SourceLine {
  readonly file: string;
  readonly line: number;
}

/** What is known of a request. */
export interface KnownFacts {
  readonly specialize: (expr: Expr) => Expr;
  readonly answerTo: (atom: Expr) => boolean | undefined;
}

/**
 * Explains a list of policies. `allowed` is the formula that really authorizes the request, so the
 * two cannot disagree.
 */
export function explainPolicies(
  action: string,
  policies: readonly Policy[],
  allowed: Expr,
  facts: KnownFacts,
): PolicyExplanation {
  const explained = explainEach(policies, facts);
  const rest = reduceCondition(allowed, facts.answerTo);
  if (rest === TRUE) {
    return { action, outcome: 'authorized', reason: whyAuthorized(explained), policies: explained };
  }
  if (rest === FALSE) {
    const reason = [whyRefused(explained), ...descriptionsOfRefusal(explained)].join(' ');
    return { action, outcome: 'refused', reason, policies: explained };
  }
  const remaining = printCondition(policies, rest);
  const reason = `It is authorized only where ${remaining}.`;
  return { action, outcome: 'depends', reason, remaining, policies: explained };
}

/**
 * Explains a resource's policies. If one interpretation of them refuses the request, it explains
 * that one.
 */
export function explainRules(
  rules: AccessRules,
  answers: KnownFacts['answerTo'],
): PolicyExplanation {
  const { resource, action } = rules.accessPath;
  const name = `${resource.name}.${action?.name ?? 'read'}`;
  const isGeneric = action?.type === 'generic';
  const answerTo = (atom: Expr) => (isGeneric && readsRecord(atom) ? undefined : answers(atom));
  const explainAs = (condition: Expr, adapt = (expr: Expr) => expr) =>
    explainPolicies(name, resource.policies, adapt(condition), {
      specialize: (expr) => adapt(specializeFor(expr, rules.accessPath)),
      answerTo,
    });

  const declared = explainAs(rules.declared);
  const isRefused = reduceCondition(rules.allowed, answerTo) === FALSE;
  if (!isRefused) return declared.outcome === 'authorized' ? explainAs(rules.allowed) : declared;
  if (reduceCondition(rules.written, answerTo) === FALSE) return declared;
  for (const { adapt, note } of rules.interpretations) {
    const other = explainAs(rules.written, adapt);
    if (other.outcome === 'refused') return { ...other, reason: `${other.reason} ${note}` };
  }
  if (!isGeneric) return explainAs(rules.allowed);
  const reason = 'The outcome depends on a field, and a generic action has no record.';
  return { ...declared, reason };
}

/**
 * Returns the description of the check that forbids or, if none does, of those that failed to
 * authorize.
 */
export function descriptionsOfRefusal(policies: readonly ExplainedPolicy[]): string[] {
  const checks = policies.find(({ outcome }) => outcome === 'refuses')?.checks ?? [];
  const fired = checks.find(({ decides, effect }) => decides && effect.startsWith('forbid'));
  const telling = fired ? [fired] : checks.filter(({ effect }) => effect.startsWith('authorize'));
  return telling.flatMap(({ description }) => description?.trim().replace(/\s+/g, ' ') ?? []);
}

/** Prints a condition, with checks in code as `run('./check.ts')`. */
export function printCondition(policies: readonly Policy[], condition: Expr): string {
  return print(
    mapAtoms(condition, (atom) => {
      const check = codeCheckOf(policies, atom);
      if (check === undefined) return atom;
      return { kind: 'variable', type: atom.type, root: `run('${check.source}')`, path: [] };
    }),
  );
}

export function explainEach(policies: readonly Policy[], facts: KnownFacts): ExplainedPolicy[] {
  let isBypassed = false;
  return policies.map((policy, index) => {
    const explained = explainPolicy(policy, index, facts, isBypassed);
    isBypassed ||= policy.bypass && explained.outcome === 'authorizes';
    return explained;
  });
}

function explainPolicy(
  policy: Policy,
  index: number,
  { specialize, answerTo }: KnownFacts,
  isBypassed: boolean,
): ExplainedPolicy {
  const simplify = (expr: Expr) => and([reduceCondition(expr, answerTo)]);
  const conditions = policy.when.map(({ expr }) => specialize(expr));
  let isReached = !isBypassed;
  const when = policy.when.map(({ source, position }, at): ExplainedCondition => {
    const outcome = isReached ? outcomeOf(simplify(conditions[at] ?? TRUE)) : 'not_reached';
    isReached &&= outcome !== 'false';
    return { source, ...sourceLineOf(position), outcome };
  });
  const checks = policy.checks.map((check, at): ExplainedCheck => {
    const { effect, source, position, description } = check;
    const fires = isReached ? simplify(checkFiresIf(check, index, at, specialize)) : undefined;
    const holds = fires && (effect.endsWith('_if') ? fires : not(fires));
    isReached &&= fires !== TRUE;
    const outcome = holds ? outcomeOf(holds) : 'not_reached';
    const described = description !== undefined && { description };
    return {
      effect,
      source,
      ...described,
      ...sourceLineOf(position),
      outcome,
      decides: fires === TRUE,
    };
  });
  const authorizes = checksToCondition(policy, index, specialize);
  return {
    kind: policy.bypass ? 'bypass' : isGuard(policy) ? 'guard' : 'policy',
    access_type: policy.accessType,
    description: policy.description,
    written_by: policy.writtenBy,
    ...sourceLineOf(policy.position),
    when,
    checks,
    outcome: isBypassed ? 'bypassed' : verdictOf(policy, and(conditions), authorizes, simplify),
  };
}

function verdictOf(
  policy: Policy,
  when: Expr,
  checks: Expr,
  simplify: (expr: Expr) => Expr,
): ExplainedPolicy['outcome'] {
  const judged = (expr: Expr) => simplify(policy.accessType === 'strict' ? certainly(expr) : expr);
  if (policy.bypass) {
    const opens = judged(and([when, checks]));
    return opens === TRUE ? 'authorizes' : opens === FALSE ? 'not_applicable' : 'depends';
  }
  const passes = judged(not(and([when, not(checks)])));
  if (passes === FALSE) return 'refuses';
  if (simplify(when) === FALSE) return 'not_applicable';
  if (passes !== TRUE) return 'depends';
  return isGuard(policy) ? 'passes' : 'authorizes';
}

function outcomeOf(rest: Expr): ExplainedCondition['outcome'] {
  return rest === TRUE ? 'true' : rest === FALSE ? 'false' : 'depends';
}

function sourceLineOf({ file, line }: Position): SourceLine {
  return { file, line };
}

function whyAuthorized(policies: readonly ExplainedPolicy[]): string {
  const bypass = policies.find(
    ({ kind, outcome }) => kind === 'bypass' && outcome === 'authorizes',
  );
  return bypass
    ? `The bypass at ${bypass.file}:${bypass.line} lets it through.`
    : 'Every policy that applies authorizes it.';
}

function whyRefused(policies: readonly ExplainedPolicy[]): string {
  const refusing = policies.find(({ outcome }) => outcome === 'refuses');
  if (refusing === undefined) {
    if (policies.some(({ outcome }) => outcome === 'depends')) {
      return 'No policy that could apply would authorize it.';
    }
    return policies.some(({ outcome }) => outcome === 'passes')
      ? 'Only guards apply, and a guard opens nothing.'
      : 'No policy applies, and what no policy opens is closed.';
  }
  const fired = refusing.checks.find(({ decides }) => decides);
  if (fired?.effect.startsWith('forbid')) {
    return `"${fired.effect}: ${fired.source}" at ${fired.file}:${fired.line} forbids it.`;
  }
  const where = `${refusing.file}:${refusing.line}`;
  return refusing.access_type === 'strict'
    ? `The policy at ${where} is strict, and the actor alone does not pass it.`
    : `The policy at ${where} applies, and none of its checks authorizes it.`;
}
