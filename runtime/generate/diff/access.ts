import { governedIn } from '../../app/policy-warnings.js';
import { FALSE, not, or } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Reactor, Workflow } from '../../model/reactor.js';
import type { Route } from '../../model/route.js';
import type { Field, Relationship, Resource } from '../../model/resource.js';
import { nodesOf, type PolicyOwner } from '../../policy/analysis/policy-owner.js';
import { AccessConditions, hopName, scopeOf, type ActionRoute } from './conditions.js';
import {
  actionDefinitions,
  callerSettings,
  changedDefinitions,
  routeDefinitions,
  stepDefinitions,
  systemSteps,
  type DefinitionContext,
} from './definitions.js';
import type { Difference } from './difference.js';
import { Propositions } from './propositions.js';
import {
  mapPair,
  nameOf,
  pairByKey,
  sidesOf,
  type VersionPair,
  type MatchedVersions,
} from './versions.js';
import { AccessComparer, listInWords, type AccessChange } from './access-comparer.js';

/**
 * One change of access, with the verb and the field or input that describe it, as in "read email".
 */
interface AccessFinding {
  readonly change: AccessChange;
  readonly verb: string;
  readonly object?: string;
}

/**
 * Lists who gains or loses access to what. A change that cannot be worked out is listed as
 * `unknown`.
 */
export function accessDifferences(versions: MatchedVersions): Difference[] {
  return new AccessDiff(versions).differences();
}

class AccessDiff {
  readonly #versions: MatchedVersions;
  readonly #comparer: AccessComparer;
  readonly #relationships: readonly Relationship[];
  readonly #conditions: AccessConditions;
  readonly #context: DefinitionContext;
  readonly #governed: VersionPair<readonly PolicyOwner[]>;

  constructor(versions: MatchedVersions) {
    this.#versions = versions;
    const propositions = new Propositions(versions);
    this.#comparer = new AccessComparer(versions, propositions);
    const resources = versions.resources.flatMap(sidesOf);
    const fields = policyNodesOf(resources).filter((node) => node.kind === 'field');
    const readByPolicies = new Set(fields.map(({ name }) => name));
    this.#relationships = resources.flatMap(({ relationships }) => relationships);
    this.#conditions = new AccessConditions(versions, propositions, hopsNamedBy(resources));
    this.#context = { versions, propositions, readByPolicies };
    this.#governed = mapPair(versions, ({ model }) => governedIn(model));
  }

  differences(): Difference[] {
    const reactors = pairByKey(mapPair(this.#versions, ({ model }) => model.reactors));
    const routes = pairByKey(mapPair(this.#versions, ({ model }) => model.routes));
    return [
      ...changedDefinitions('app', mapPair(this.#versions, callerSettings)),
      ...this.#versions.resources.flatMap((pair) => this.#ofResource(pair)),
      ...reactors.flatMap(([, pair]) => this.#ofWorkflow('reactor', pair)),
      ...routes.flatMap(([, pair]) => this.#ofRoute(pair)),
    ];
  }

  #ofResource(resources: VersionPair<Resource>): Difference[] {
    const actions = pairByKey(mapPair(resources, ({ actions }) => actions));
    const relationships = this.#relationshipsTo(resources);
    return actions.flatMap(([name, pair]) => {
      const subject = `${nameOf(resources)}.${name}`;
      const direct = mapPair(pair, (action, side): ActionRoute | undefined => {
        const resource = resources[side];
        return resource && { scope: scopeOf(this.#versions[side], resource), resource, action };
      });
      const allowed = mapPair(direct, (route) => this.#conditions.allowed(route));
      const indirect = relationships.flatMap((via) => {
        const routes = mapPair(direct, (route, side) => via[side] && { ...route, via: via[side] });
        const text = `, through ${sidesOf(via).map(hopName)[0]}`;
        return toDifferences(subject, this.#ofIndirectRoute(resources, routes, direct), text);
      });
      const findings = [
        ...this.#comparer.compare(allowed).map((change) => ({ change, verb: 'may' })),
        ...(pair.before && pair.after ? this.#ofFieldsAndInputs(resources, direct, allowed) : []),
      ];
      const isRun =
        pair.before &&
        allowed.after &&
        this.#context.propositions.isSatisfiable(allowed.after) !== false;
      const effects = isRun
        ? mapPair(direct, (route) => actionDefinitions(route, this.#context))
        : {};
      return [
        ...toDifferences(subject, findings),
        ...indirect,
        ...changedDefinitions(subject, effects),
      ];
    });
  }

  /**
   * Lists the relationships through which a caller may be able to do more than by a direct call.
   */
  #relationshipsTo(resources: VersionPair<Resource>): VersionPair<Relationship>[] {
    const sides = sidesOf(resources);
    const named = hopsNamedBy(sides);
    const hasHiddenAction = sides.some(({ actions }) =>
      [...actions.values()].some(({ expose }) => !expose),
    );
    const leading = this.#relationships.filter(
      (each) => named.has(hopName(each)) || (hasHiddenAction && sides.includes(each.target)),
    );
    return [...new Set(leading.map((each) => this.#versions.pairOf<Field>(each)))].map((pair) =>
      mapPair(pair, (field) => (field.kind === 'relationship' ? field : undefined)),
    );
  }

  /**
   * Compares what a caller can do through a relationship. Changes that a direct call also has are
   * left out, because they are listed with the action.
   */
  #ofIndirectRoute(
    resources: VersionPair<Resource>,
    routes: VersionPair<ActionRoute>,
    direct: VersionPair<ActionRoute>,
  ): AccessFinding[] {
    const allowed = mapPair(routes, (route) => this.#conditions.allowed(route));
    const directly = mapPair(direct, (route) => this.#conditions.allowed(route));
    const either = mapPair(directly, (formula, side) => or([formula, allowed[side] ?? FALSE]));
    const onlyHere = mapPair(directly, not);
    const changes = this.#comparer
      .compare(either, onlyHere)
      .map((change) => ({ change, verb: 'may' }));
    if (!routes.before || !routes.after) return changes;
    const keyOf = ({ verb, object, change }: AccessFinding) =>
      [verb, object, change.effect, change.who].join();
    const listed = new Set(this.#ofFieldsAndInputs(resources, direct, directly).map(keyOf));
    const parts = this.#ofFieldsAndInputs(resources, routes, allowed);
    return [...changes, ...parts.filter((each) => !listed.has(keyOf(each)))];
  }

  /** Compares the fields that a read shows, or the inputs and validations of a write. */
  #ofFieldsAndInputs(
    resources: VersionPair<Resource>,
    routes: VersionPair<ActionRoute>,
    allowed: VersionPair<Expr>,
  ): AccessFinding[] {
    const compare = (verb: string, object: string, formulas: VersionPair<Expr>, given = allowed) =>
      this.#comparer.compare(formulas, given).map((change) => ({ change, verb, object }));
    const fields = this.#versions.fieldsOf(resources).filter(({ after }) => after);
    if (routes.after?.action.type === 'read') {
      return fields.flatMap((pair) => {
        const visible = mapPair(
          routes,
          (route, side) => pair[side] && this.#conditions.visible(route, pair[side]),
        );
        return compare('read', nameOf(pair), visible);
      });
    }
    const inputs = fields.flatMap((pair) => {
      const ways = mapPair(
        routes,
        (route, side) => pair[side] && this.#conditions.writeConditions(route, pair[side]),
      );
      const given = mapPair(allowed, (formula, side) =>
        this.#conditions.assumingChanged(formula, pair[side]),
      );
      return pairByKey(ways).flatMap(([verb, formulas]) =>
        compare(verb, nameOf(pair), formulas, given),
      );
    });
    const valid = mapPair(routes, (route) => this.#conditions.passesValidations(route));
    return [...inputs, ...compare('pass', 'the validations', valid)];
  }

  #ofRoute(routes: VersionPair<Route>): Difference[] {
    const guarded = mapPair(routes, ({ workflow, name, policies }) => ({
      ...workflow,
      name,
      policies,
      expose: true,
    }));
    const definitions = mapPair(routes, (route, side) =>
      routeDefinitions(route, this.#versions[side]),
    );
    return [
      ...this.#ofWorkflow('route', guarded),
      ...changedDefinitions(nameOf(routes), definitions),
    ];
  }

  #ofWorkflow(
    kind: PolicyOwner['kind'],
    reactors: VersionPair<Workflow & Pick<Reactor, 'policies' | 'expose'>>,
  ): Difference[] {
    const name = nameOf(reactors);
    const ways = mapPair(reactors, (reactor, side) => {
      const version = this.#versions[side];
      const governed = this.#governed[side]?.find(
        (each) => each.kind === kind && each.name === name,
      );
      const formulas = (governed?.invocations ?? []).map((way): [string, Expr] => {
        const allowed = this.#conditions.allowedOnRuns(version, reactor, way.allowed);
        return [`${way.name}${way.qualifier ? `, for ${way.qualifier}` : ''}`, allowed];
      });
      return new Map(formulas);
    });
    const access = pairByKey(ways).flatMap(([way, formulas]) => {
      const [action = '', qualifier] = way.split(', ');
      const findings = this.#comparer.compare(formulas).map((change) => ({ change, verb: 'may' }));
      return toDifferences(`${name}.${action}`, findings, qualifier && `, ${qualifier}`);
    });
    const system = mapPair(
      reactors,
      (reactor) => new Set(systemSteps(reactor.body, reactor.system)),
    );
    const only = (side: keyof VersionPair<unknown>, other: keyof VersionPair<unknown>) =>
      [...(system[side] ?? [])].filter((step) => !system[other]?.has(step));
    const line = (effect: Difference['effect'], steps: string[], what: string): Difference[] =>
      steps.length === 0
        ? []
        : [{ area: 'access', subject: name, effect, message: `${listInWords(steps)} ${what}` }];
    const steps = mapPair(reactors, (reactor, side) =>
      stepDefinitions(reactor, this.#versions[side]),
    );
    return [
      ...access,
      ...line('wider', only('after', 'before'), 'will now run as the system'),
      ...line(
        'narrower',
        reactors.after ? only('before', 'after') : [],
        'will no longer run as the system',
      ),
      ...changedDefinitions(name, steps),
    ];
  }
}

function policyNodesOf(resources: readonly Resource[]): Expr[] {
  return nodesOf(
    resources.flatMap(({ policies, fieldPolicies }) => [...policies, ...fieldPolicies]),
  );
}

/** Lists the relationships that `accessing_from` names in the policies of these resources. */
function hopsNamedBy(resources: readonly Resource[]): Set<string> {
  const tests = policyNodesOf(resources).filter((node) => node.kind === 'request');
  return new Set(tests.flatMap(({ test, names }) => (test === 'accessing_from' ? names : [])));
}

/** Turns findings into lines of the report. Fields that changed in the same way share a line. */
function toDifferences(
  subject: string,
  findings: readonly AccessFinding[],
  qualifier = '',
): Difference[] {
  const lines = new Map<string, { finding: AccessFinding; objects: string[] }>();
  for (const finding of findings) {
    const key = JSON.stringify([finding.change, finding.verb]);
    const line = lines.get(key) ?? { finding, objects: [] };
    lines.set(key, line);
    if (finding.object !== undefined) line.objects.push(finding.object);
  }
  return [...lines.values()].map(({ finding, objects }) => ({
    area: 'access',
    subject,
    effect: finding.change.effect,
    message: toSentence(finding, listInWords(objects), qualifier),
  }));
}

/** Words a finding, as in "agent now reads email where support_rep_id == actor.id". */
function toSentence({ change, verb }: AccessFinding, objects: string, qualifier: string): string {
  const { effect, isGain, who, where } = change;
  const isSingular = verb !== 'may' && !who.includes(' and ');
  const does = isSingular
    ? verb.replace(/^\w+/, (word) => word + (word.endsWith('s') ? 'es' : 's'))
    : verb;
  const words = [
    who,
    effect === 'unknown' && 'perhaps',
    isGain ? 'now' : 'no longer',
    does,
    objects,
  ];
  const condition = where && `${objects && !qualifier ? '' : ','} where ${where}`;
  return words.filter(Boolean).join(' ') + qualifier + condition;
}
