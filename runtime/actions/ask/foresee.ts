import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Action, Rule, SetChange, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import { own, type Values } from '../../values/json.js';
import { bindingsOfStored, compute } from '../access/compute.js';
import { Facts } from '../access/facts.js';
import { castArguments } from '../input.js';
import { bindingsOf, type Scope } from '../scope.js';
import { castEntry, inputNames } from '../write/cast.js';
import { Changeset } from '../write/changeset.js';
import { gapsOfDangling } from '../write/dangling.js';
import type { Job } from '../write/job.js';
import { profileOf } from '../write/profile.js';
import { hiddenIn, isWritten, raiseVersion } from '../write/propose.js';
import { checkReferences } from '../write/references.js';
import { tenantOf } from '../tenant.js';

/** What can be known of a request without running the app's changes or hooks. */
export interface Foresight {
  readonly facts: Facts;
  /**
   * The inputs that may still be given: all of them if there is no input, and otherwise the
   * required ones that it lacks.
   */
  readonly missing: ReadonlySet<string>;
  /** The attributes that name a record which the caller cannot see. */
  readonly dangling?: ReadonlySet<string>;
}

/** Simulates a request as far as its input and stored record allow, for `can` and `explain`. */
export async function foresee(
  scope: Scope,
  resource: Resource,
  action: Action,
  input: Input | undefined,
  stored: Values | undefined,
): Promise<Foresight> {
  if (action.type !== 'read' && action.type !== 'generic') {
    return foreseeWrite(scope, jobFor(scope, resource, action), input, stored);
  }
  const missing = new Set(input ? [] : action.arguments.keys());
  const arg = castArguments(scope, action, input, noteMissing(input, missing));
  const bindings = bindingsOf(scope, {
    ...(stored && bindingsOfStored(scope, stored)),
    request: { action: action.name, actionType: action.type },
    variables: { arg },
  });
  const gaps = { inputs: missing, stored: action.type === 'read' && !stored };
  return { facts: new Facts(scope, resource, bindings, gaps), missing };
}

function jobFor(scope: Scope, resource: Resource, action: WriteAction): Job {
  const bindings = bindingsOf(scope, { request: { action: action.name, actionType: action.type } });
  const tenant = tenantOf(scope, resource);
  return {
    resource,
    action,
    profile: profileOf(resource, action),
    bindings,
    tenant,
    via: undefined,
  };
}

/**
 * Collects missing inputs, which leave the answer open. Any other input error is thrown, as the
 * action would throw it.
 */
function noteMissing(input: Input | undefined, missing: Set<string>) {
  return ({ code, field }: ErrorDetail): boolean => {
    if (code !== 'required' || field === undefined) return false;
    if (own(input ?? {}, field) !== undefined) return false;
    missing.add(field);
    return true;
  };
}

async function foreseeWrite(
  scope: Scope,
  job: Job,
  input: Input | undefined,
  stored: Values | undefined,
): Promise<Foresight> {
  const { resource, action, profile } = job;
  const missing = new Set(input ? [] : inputNames(scope, job, { input: {} }));
  const entry = castEntry(scope, job, { input: input ?? {}, stored }, noteMissing(input, missing));
  const hidden = stored && !scope.system ? await hiddenIn(scope, job, entry) : new Set<string>();
  const changeset = new Changeset(job, entry, hidden);
  const values = new Set([...missing].filter((name) => action.accept.has(name)));
  const gaps = { inputs: missing, values, stored: action.type !== 'create' && !stored };
  const inChanges = new Facts(scope, resource, changeset.bindings, { ...gaps, bareIsNew: true });
  const draft = { scope, changeset, facts: inChanges, open: values, hasRecord: !gaps.stored };

  for (const rule of profile.rules) await follow(draft, rule);
  if (action.type !== 'create') await followTouches(draft);
  if (input && !scope.system) await checkReferences(scope, job, [changeset]);
  const { dangling, values: copied } = gapsOfDangling(changeset);
  for (const name of copied) values.add(name);
  const { bindings } = changeset;
  const judged = stored ? { ...bindings, record: stored } : bindings;
  const bareIsNew = action.type === 'create';
  const facts = new Facts(scope, resource, judged, { ...gaps, dangling, bareIsNew });
  return { facts, missing, dangling };
}

interface Draft {
  readonly scope: Scope;
  readonly changeset: Changeset;
  readonly facts: Facts;
  /** The attributes whose new value is not known. */
  readonly open: Set<string>;
  readonly hasRecord: boolean;
}

/**
 * Applies one change to the simulation. Code may set any attribute, and a managed `belongs_to` sets
 * its foreign key.
 */
async function follow(draft: Draft, rule: Rule): Promise<void> {
  const { scope, changeset, facts, open } = draft;
  if (rule.kind !== 'set' && rule.kind !== 'change' && rule.kind !== 'manage') return;
  const { resource, bindings } = changeset;
  const isSure = rule.when === undefined || facts.knows(rule.when);
  if (rule.when && isSure && (await compute(scope, resource, rule.when, bindings)) !== true) return;
  if (rule.kind === 'set') return assign(draft, rule, isSure);
  if (rule.kind === 'change') for (const { name } of resource.attributes) open.add(name);
  else if (rule.relationship.form === 'belongs_to') open.add(rule.relationship.attribute.name);
}

async function assign(draft: Draft, { assignments }: SetChange, isSure: boolean): Promise<void> {
  const { scope, changeset, facts, open } = draft;
  for (const { attribute, value } of assignments) {
    if (isSure && draft.hasRecord && facts.knows(value)) {
      changeset.set(attribute, await compute(scope, changeset.resource, value, changeset.bindings));
      open.delete(attribute.name);
    } else open.add(attribute.name);
  }
}

/** Simulates the version and the update timestamp, which change only if something else does. */
async function followTouches(draft: Draft): Promise<void> {
  const { changeset, open, hasRecord } = draft;
  const { action, profile } = changeset.job;
  const mayManage = action.rules.some(({ kind }) => kind === 'manage');
  if (hasRecord && open.size === 0 && !mayManage) {
    if (!isWritten(changeset)) return;
    raiseVersion(changeset);
    for (const rule of profile.touches) await follow(draft, rule);
    return;
  }
  if (action.type === 'update' && action.optimisticLock) open.add(action.optimisticLock.name);
  for (const rule of profile.touches) if (rule.kind === 'set') await assign(draft, rule, false);
}
