import { tryEvaluate, refusalHint, PolicyRefusal } from '../actions/access/refusal.js';
import { bindingsFor } from '../actions/caller.js';
import type { Caller } from '../actions/scope.js';
import { defined } from '../errors/invariant.js';
import type { Bindings } from '../expression/bindings.js';
import { and, FALSE, TRUE } from '../expression/build.js';
import { holds } from '../expression/evaluate.js';
import type { Expr } from '../expression/tree.js';
import { someNode } from '../expression/walk.js';
import type { Model } from '../model/model.js';
import type { Policy } from '../model/policy.js';
import type { Reactor } from '../model/reactor.js';
import { RUN_ACTIONS, type RunAction } from '../model/run.js';
import { isGuard, policiesToCondition } from '../policy/condition.js';
import { explainPolicies, type PolicyExplanation, type KnownFacts } from '../policy/explanation.js';
import { mapAtoms } from '../policy/reduce.js';
import type { Values } from '../values/json.js';
import { variablesIn } from './compile/formula.js';
import type { RunPolicies } from './compile/stored-policies.js';
import type { StoredRun } from './journal/store.js';
import { holdsSensitive } from './secrets.js';
import { starterKey, starterOf, tenantText } from './starter.js';
import type { Clock } from '../model/clock.js';

interface RunRule {
  /** The policies that apply to the action. */
  readonly policies: readonly Policy[];
  readonly allowed: Expr;
  /** A condition that is false only if no input and no starter could pass. */
  readonly possible: Expr;
}

/** The actions that not even a bypass allows, unless it names them. */
const MUST_BE_NAMED: readonly RunAction[] = ['inspect', 'skip'];

const rules = new WeakMap<RunPolicies, Map<string, RunRule>>();

/** Returns the cached rule for one action on a reactor's runs, for their starter or for others. */
export function runRuleFor(reactor: RunPolicies, action: RunAction, isOwnRun: boolean): RunRule {
  let known = rules.get(reactor);
  if (known === undefined) rules.set(reactor, (known = new Map<string, RunRule>()));
  const key = `${action} ${isOwnRun}`;
  let rule = known.get(key);
  if (rule === undefined) known.set(key, (rule = buildRule(reactor.policies, action, isOwnRun)));
  return rule;
}

function buildRule(policies: readonly Policy[], action: RunAction, isOwnRun: boolean): RunRule {
  const byDefault = action === 'start' || (isOwnRun && (action === 'read' || action === 'cancel'));
  const covers = (policy: Policy) => {
    const named = actionsNamedBy(policy);
    if (isGuard(policy) || action === 'start') return true;
    if (policy.bypass && !MUST_BE_NAMED.includes(action)) return true;
    return named.size === 0 ? byDefault : named.has(action);
  };
  // `when: not action('start')` does not name `signal`, so it cannot allow a signal, but it can
  // refuse one.
  const binding = policies.filter((policy) => covers(policy) || actionsNamedBy(policy).size > 0);
  const opened = policiesToCondition(policies.filter(covers));
  const allowed = binding.every(covers) ? opened : and([opened, policiesToCondition(binding)]);
  const possible = mapAtoms(allowed, (atom, positive) => {
    if (!someNode(atom, isAboutRun)) return atom;
    return positive ? TRUE : FALSE;
  });
  return { policies: binding, allowed, possible };
}

/** Lists the actions that a reactor's policies could allow. */
export function runActionsOf({ policies }: RunPolicies): RunAction[] {
  const isNamed = (action: RunAction) =>
    policies.some((policy) => actionsNamedBy(policy).has(action));
  return RUN_ACTIONS.filter((action) => !MUST_BE_NAMED.includes(action) || isNamed(action));
}

function isAboutRun(node: Expr): boolean {
  return node.kind === 'variable' && ['input', 'starter'].includes(node.root);
}

function actionsNamedBy({ when }: Policy): Set<string> {
  const names = new Set<string>();
  const note = (node: Expr) => {
    if (node.kind !== 'request') return false;
    if (node.test === 'signal') names.add('signal');
    if (node.test === 'action') for (const name of node.names) names.add(name);
    return false;
  };
  for (const { expr } of when) someNode(expr, note);
  return names;
}

/** Decides what one caller may do with runs. */
export class RunAccess {
  readonly key: string;
  readonly #tenant: string | null;
  /** The stored policies of the runs whose reactor the app no longer has, by the hash of their definition. */
  readonly storedPolicies = new Map<string, RunPolicies | undefined>();

  constructor(
    private readonly model: Model,
    readonly caller: Caller,
    private readonly clock: Clock,
  ) {
    const starter = starterOf(model, caller);
    this.key = starterKey(starter);
    this.#tenant = tenantText(starter);
  }

  /**
   * Throws unless the caller may start the reactor. Without `input` it judges by the actor alone,
   * so that a refused caller learns nothing about the inputs.
   */
  checkStart(reactor: Reactor, input?: Values): void {
    if (this.caller.system) return;
    const rule = runRuleFor(reactor, 'start', true);
    const bindings = this.#bindings('start', { input: input ?? null, starter: this.caller.actor });
    if (holds(input ? rule.allowed : rule.possible, bindings)) return;
    throw this.#refusal(`start ${reactor.name}`, `${reactor.name}.start`, rule, (atom) =>
      input || !someNode(atom, isAboutRun) ? tryEvaluate(atom, bindings) : undefined,
    );
  }

  /**
   * Explains the policies of `start`. Conditions on the input are left open, because computing the
   * input may run the app's code.
   */
  explainStart(reactor: Reactor): PolicyExplanation {
    const bindings = this.#bindings('start', { input: null, starter: this.caller.actor });
    const isInput = (node: Expr) => node.kind === 'variable' && node.root === 'input';
    return explainRule(`${reactor.name}.start`, runRuleFor(reactor, 'start', true), (atom) =>
      someNode(atom, isInput) ? undefined : tryEvaluate(atom, bindings),
    );
  }

  may(action: RunAction, run: StoredRun, signal?: string): boolean {
    const tenant = tenantText(run.starter);
    // A run with no tenant may hold the records of every tenant, so a caller with a tenant cannot
    // reach it.
    const inReach = tenant === this.#tenant;
    if (this.caller.system) return inReach || this.#tenant === null;
    const reactor = this.#policiesOf(run);
    if (reactor === undefined || !inReach || (this.caller.network && !reactor.expose)) return false;
    const { rule, bindings } = this.#ruleAndBindings(reactor, action, run, signal);
    return holds(rule.allowed, bindings);
  }

  /**
   * Whether the run appears in the caller's lists. An anonymous run belongs to whoever knows its
   * id, so a list treats it as someone else's.
   */
  mayList(run: StoredRun): boolean {
    const stranger = { ...run, starter_key: '', starter: { ...run.starter, system: true } };
    return this.may('read', isAnonymous(run) ? stranger : run);
  }

  /**
   * Whether any policy could show the caller someone else's run. If none can, a list reads only the
   * caller's own.
   */
  get mayReadOthers(): boolean {
    const opens = (reactor: Reactor) =>
      holds(runRuleFor(reactor, 'read', false).possible, this.#bindings('read', {}));
    return this.caller.system === true || [...this.model.reactors.values()].some(opens);
  }

  /** Builds the error for a run that the caller may read, but may not do that action to. */
  refusal(action: RunAction, run: StoredRun, signal?: string): PolicyRefusal {
    const reactor = defined(this.#policiesOf(run), 'the reactor of a readable run');
    const { rule, bindings } = this.#ruleAndBindings(reactor, action, run, signal);
    return this.#refusal(`${action} this run`, `${reactor.name}.${action}`, rule, (atom) =>
      tryEvaluate(atom, bindings),
    );
  }

  #refusal(
    what: string,
    name: string,
    rule: RunRule,
    answerTo: KnownFacts['answerTo'],
  ): PolicyRefusal {
    const messages = [`You may not ${what}.`, `You must sign in to ${what}.`] as const;
    const explain = () => explainRule(name, rule, answerTo);
    const hint = refusalHint(this.caller.network === true, rule.policies, explain);
    return new PolicyRefusal(this.caller.actor !== null, messages, explain, hint);
  }

  #policiesOf({ reactor, definition }: StoredRun): RunPolicies | undefined {
    return this.model.reactors.get(reactor) ?? this.storedPolicies.get(definition);
  }

  #ruleAndBindings(reactor: RunPolicies, action: RunAction, run: StoredRun, signal?: string) {
    const isOwnRun = run.starter_key === this.key || isAnonymous(run);
    const variables = { input: run.input, starter: run.starter.actor };
    return {
      rule: runRuleFor(reactor, action, isOwnRun),
      bindings: this.#bindings(action, variables, signal),
    };
  }

  #bindings(action: RunAction, variables: Values, signal?: string): Bindings {
    const bindings = bindingsFor(this.model, this.caller, this.clock);
    return {
      ...bindings,
      variables: { ...bindings.variables, ...variables },
      request: { action, actionType: action, signal },
    };
  }
}

function explainRule(
  name: string,
  rule: RunRule,
  answerTo: KnownFacts['answerTo'],
): PolicyExplanation {
  return explainPolicies(name, rule.policies, rule.allowed, {
    specialize: (expr) => expr,
    answerTo,
  });
}

function isAnonymous({ starter }: StoredRun): boolean {
  return starter.actor === null && !starter.system;
}

/**
 * Picks the inputs that the reactor's policies read. They must stay unchanged after the run has
 * ended.
 */
export function inputForPolicies(reactor: Reactor | undefined, input: Values): Values {
  const conditions = (reactor?.policies ?? []).flatMap(({ when, checks }) => [...when, ...checks]);
  const read = conditions.flatMap((each) => ('expr' in each ? variablesIn(each.expr) : []));
  const isKept = (name: string) => {
    const type = reactor?.inputs.get(name)?.type;
    const isRead = read.some(({ root, path }) => root === 'input' && path[0] === name);
    return isRead && type !== undefined && !holdsSensitive(type);
  };
  return Object.fromEntries(Object.entries(input).filter(([name]) => isKept(name)));
}
