import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, FALSE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { CreateAction } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { policiesToCondition } from '../condition.js';
import { atomsOf } from '../reduce.js';
import type { Solver } from '../solver.js';
import type { AppAnalysis } from './app-analysis.js';
import {
  assumeAgainstCaller,
  forCaller,
  comparesWithCaller,
  withoutBypass,
  type Privilege,
} from './callers.js';
import { nodesIn, warning, type PolicyOwner, type Invocation } from './policy-owner.js';
import { chosenAttributes, linksSetBy, testsChoice, type ChosenAttribute } from './inputs.js';
import { requestFor } from './requests.js';
import { actorFieldsIn, attributesRead, linkOver, type PolicyDependency } from './dependencies.js';

/**
 * Warns of creates in which a caller can choose what the policies depend on, such as a record's
 * owner or a role.
 */
export function unguardedCreates(
  owner: PolicyOwner,
  app: AppAnalysis,
  solver: Solver,
): Diagnostic[] {
  const { resource } = owner;
  const found = new Map<string, Diagnostic>();
  for (const invocation of owner.invocations) {
    const { action } = invocation;
    if (!resource || action?.type !== 'create' || !app.isReachable(resource, action)) continue;
    const linked = linksOfParent(resource, invocation, app);
    const choices = chosenAttributes(action).filter(
      ({ attribute, through }) =>
        !linked?.includes(attribute) &&
        !(attribute.private && through === 'accept') &&
        app.dependencies.of(attribute).length > 0,
    );
    if (linked === undefined || choices.length === 0) continue;
    const create = new CreateAnalysis(owner, resource, invocation, action, linked, app, solver);
    for (const choice of choices) {
      const key = `${action.name} ${choice.attribute.name}`;
      const dependency = found.has(key) ? undefined : create.exploitableDependency(choice);
      if (dependency) found.set(key, describe(resource, action, invocation, choice, dependency));
    }
  }
  return [...found.values()];
}

/**
 * Returns the foreign keys that a parent's `manage` sets in that invocation, or undefined if no
 * `manage` creates through it.
 */
function linksOfParent(
  resource: Resource,
  { via: hop }: Invocation,
  app: AppAnalysis,
): Attribute[] | undefined {
  if (hop === undefined) return [];
  const relationship = app
    .managersOf(resource)
    .map(({ rule }) => rule)
    .filter((rule) => rule.onNoMatch === 'create' || rule.relationship.target !== resource)
    .map((rule) => rule.relationship)
    .find(({ source, name }) => `${source.name}.${name}` === hop);
  return relationship && linksSetBy(relationship, resource);
}

/** Analyses what one invocation of a create checks about the record that it makes. */
class CreateAnalysis {
  /** The policies and the validations, which all must pass. */
  readonly #passes: Expr;
  readonly #handWritten: readonly Expr[];

  constructor(
    owner: PolicyOwner,
    private readonly resource: Resource,
    invocation: Invocation,
    private readonly action: CreateAction,
    private readonly linked: readonly Attribute[],
    private readonly app: AppAnalysis,
    private readonly solver: Solver,
  ) {
    const checks = action.rules.filter((rule) => rule.kind === 'check');
    const always = checks.filter(({ when }) => !when).map(({ condition }) => condition);
    this.#passes = and([withoutBypass(owner, invocation), ...always]);
    const written = owner.policies.filter(({ writtenBy }) => writtenBy === undefined);
    this.#handWritten = nodesIn(
      policiesToCondition(written, { specialize: invocation.specialize }),
    ).filter((node) => node.kind === 'write');
  }

  /** Returns the policy dependency that this choice lets a caller exploit, if there is one. */
  exploitableDependency(choice: ChosenAttribute): PolicyDependency | undefined {
    if (this.#hasRuleFor(choice)) return undefined;
    const unchecked = assumeAgainstCaller(this.#passes, (atom) => this.#checks(atom, choice));
    if (unchecked === FALSE) return undefined;
    return this.app.dependencies.of(choice.attribute).find((dependency) =>
      this.app.ownerRestrictedCallers(dependency.reader).some((caller) => {
        if (!this.#canHold(unchecked, caller)) return false;
        return this.#isExploitable(dependency, unchecked, caller);
      }),
    );
  }

  /** Says whether the manifest has any rule about this very input. */
  #hasRuleFor(choice: ChosenAttribute): boolean {
    const { attribute, input } = choice;
    const isValidated = this.action.rules.some((rule) => {
      if (rule.kind === 'validation') return rule.field === attribute.name || rule.field === input;
      if (rule.kind === 'absent') return rule.names.includes(input);
      if (rule.kind !== 'check' || !rule.when) return false;
      return [rule.when, rule.condition].some((test) => this.#checks(test, choice));
    });
    return isValidated || this.#handWritten.some((node) => testsChoice(node, choice));
  }

  /**
   * Says whether an atom checks the chosen value. A test for presence does not, since it accepts
   * any value.
   */
  #checks(atom: Expr, choice: ChosenAttribute): boolean {
    if (atom.kind === 'is_null' || (atom.kind === 'quantifier' && isPresenceOfParent(atom)))
      return false;
    return this.#reads(atom, choice.attribute) || someNode(atom, (n) => testsChoice(n, choice));
  }

  #reads(atom: Expr, attribute: Attribute): boolean {
    return attributesRead(this.resource, atom).some(
      (read) => read.of === 'self' && read.attribute === attribute,
    );
  }

  #canHold(condition: Expr, caller: Privilege): boolean {
    const { solver } = this;
    return !solver.isExhausted && solver.canHold(forCaller(condition, caller, solver)) === true;
  }

  /**
   * Says whether the choice gains access. Many attributes are the creator's to choose, such as
   * whether their own post is published.
   */
  #isExploitable(dependency: PolicyDependency, passes: Expr, caller: Privilege): boolean {
    const { link, readsActor, comparedWith, of, attribute } = dependency;
    if (link && !this.app.canPointAtOthers(link, caller)) return false;
    if (this.#isMembership(attribute))
      return this.#allowsUncheckedMembership(dependency, passes, caller);
    // If the record names its sender, the sender may choose the recipient.
    if (comparedWith) return !this.#namesCreator(passes, caller, comparedWith);
    if (this.app.dependencies.representsCallers(this.resource)) return !this.#isOwnFlag(dependency);
    return (
      link !== undefined && readsActor && of !== 'child' && !this.#namesCreator(passes, caller)
    );
  }

  /**
   * Says whether a policy grants access to other records by finding a record like this one that
   * names the caller.
   */
  #isMembership(attribute: Attribute): boolean {
    const isCaller = this.app.dependencies.representsCallers(this.resource);
    return this.app.dependencies
      .of(attribute)
      .some(
        ({ of, readsActor, comparedWith }) =>
          of === 'child' && readsActor && !(isCaller && comparedWith),
      );
  }

  /**
   * Says whether a membership can be forged. Whoever has access to the parent may add members, but
   * may not give them a rank that no check asks of the giver.
   */
  #allowsUncheckedMembership(
    dependency: PolicyDependency,
    passes: Expr,
    caller: Privilege,
  ): boolean {
    const { resource, app } = this;
    const toParent = resource.attributes.filter((attribute) =>
      app.dependencies
        .of(attribute)
        .some(({ of, readsActor, link }) => of === 'child' && readsActor && link),
    );
    if (toParent.some((attribute) => this.linked.includes(attribute))) return false;
    const asksParent = (atom: Expr) =>
      attributesRead(resource, atom).some(
        ({ of, link, attribute }) => of === 'self' && link && toParent.includes(attribute),
      ) && !(atom.kind === 'quantifier' && isPresenceOfParent(atom));
    const isRank = !dependency.comparedWith && !linkOver(resource, dependency.attribute);
    if (this.#canHold(assumeAgainstCaller(passes, asksParent), caller)) {
      const isOpen = (attribute: Attribute) => {
        const link = linkOver(resource, attribute);
        return link === undefined || app.canPointAtOthers(link, caller);
      };
      return isRank || toParent.some(isOpen);
    }
    const isMoreThanMembership = (atom: Expr) => {
      const reads = attributesRead(resource, atom).filter(({ of }) => of === 'child');
      const asksRank = reads.some(({ attribute }) => attribute === dependency.attribute);
      return asksParent(atom) && (asksRank || !reads.some((read) => read.resource === resource));
    };
    return isRank && this.#canHold(assumeAgainstCaller(passes, isMoreThanMembership), caller);
  }

  /**
   * Says whether the record always names its creator, by that field of the actor or, if none is
   * given, by any.
   */
  #namesCreator(passes: Expr, caller: Privilege, actorField?: string): boolean {
    const isWanted = (field: string | undefined) =>
      field !== undefined && field === (actorField ?? field);
    const chosen = chosenAttributes(this.action).map(({ attribute }) => attribute);
    // A field that no policy reads, such as `created_by`, does not make up for a forged owner.
    const counts = (attribute: Attribute) =>
      !chosen.includes(attribute) &&
      (!actorField || this.app.dependencies.of(attribute).length > 0);
    const isSet = this.action.rules
      .flatMap((rule) => (rule.kind === 'set' && !rule.when ? rule.assignments : []))
      .some(({ attribute, value }) => counts(attribute) && actorFieldsIn(value).some(isWanted));
    const names = (atom: Expr) =>
      actorField === undefined
        ? comparesWithCaller(this.resource)(atom)
        : attributesRead(this.resource, atom).some(
            ({ of, comparedWith }) => of === 'self' && isWanted(comparedWith),
          );
    return (
      isSet ||
      ([...atomsOf(passes)].some(names) &&
        !this.#canHold(assumeAgainstCaller(passes, names), caller))
    );
  }

  /** A flag that only the record's own policies read, such as `is_public`, is its owner's to set. */
  #isOwnFlag({ attribute, of }: PolicyDependency): boolean {
    return of === 'self' && attribute.type.base === 'boolean';
  }
}

/** `project != null`, which asks nothing about the project. */
function isPresenceOfParent({ path, condition }: Extract<Expr, { kind: 'quantifier' }>): boolean {
  return path.length === 1 && condition === undefined;
}

function describe(
  resource: Resource,
  action: CreateAction,
  { via: hop }: Invocation,
  { attribute, input, through }: ChosenAttribute,
  { position, comparedWith, link }: PolicyDependency,
): Diagnostic {
  const { name } = attribute;
  const request = hop ? `a nested write of ${hop}` : requestFor(resource, action, input);
  const message =
    `${resource.name}.${action.name} takes ${name} from the caller, the policy at ` +
    `${position.file}:${position.line} trusts it, and nothing checks it: ${request} may give any value`;
  const check = link
    ? `say in a policy of the create whose ${link.name} it may be`
    : comparedWith
      ? `have the policy of the create ask for "${name} == ${comparedWith}"`
      : `say who may give it in a policy with "when: changing(${name})"`;
  const remove = through === 'accept' ? `leave ${name} out of "accept"` : `take no ${input}`;
  const set = comparedWith ? ` and add the change "set: { ${name}: =${comparedWith} }"` : '';
  return warning(action.position, 'unguarded_create', message, `${check}, or ${remove}${set}`);
}
