import { existsFor } from '../../data/resolve/privacy.js';
import type { ManageChange, Rule, SetChange } from '../../model/action.js';
import { sameValue } from '../../values/compare.js';
import { hiddenFields } from '../access/hidden-fields.js';
import { computeLocked } from '../locks/lock-reads.js';
import { lockFieldPolicyReads } from '../locks/write-locks.js';
import { manage } from '../manage/manage.js';
import type { Scope } from '../scope.js';
import { callCode } from '../user-code.js';
import { optimisticLockOf, type CastEntry } from './cast.js';
import { Changeset } from './changeset.js';
import type { WriteContext, WriteScope } from './context.js';
import { isRejection } from './errors.js';
import { applyRunChange } from './run-change.js';
import { toChange, ruleApplies, validate } from './validations.js';

const NOTHING: ReadonlySet<string> = new Set();

/** Builds a changeset for each entry, and runs the action's changes and validations on it. */
export async function applyChanges(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
): Promise<Changeset[]> {
  const { rules, rulesIfChanged } = context.analysis;
  const changesets: Changeset[] = [];
  if (context.resource.fieldPolicies.length > 0)
    await lockFieldPolicyReads(scope, context, entries);
  for (const entry of entries) {
    const hidden =
      entry.stored && !scope.system ? await hiddenFieldsOf(scope, context, entry) : NOTHING;
    changesets.push(new Changeset(context, entry, hidden));
  }
  const { fillValues } = context.resource;
  const isCreate = context.action.type === 'create';
  if (fillValues && isCreate) await fillValues(scope, changesets);
  for (const changeset of changesets) {
    checkVersion(changeset);
    if (rules.length > 0) await applyRules(scope, changeset, rules);
    if (!isCreate && needsWrite(changeset)) {
      incrementVersion(changeset);
      await applyRules(scope, changeset, rulesIfChanged);
    }
  }
  if (fillValues && context.action.type !== 'destroy') await fillValues(scope, changesets);
  return changesets;
}

/** Whether there is anything to write. An update that changes nothing is skipped. */
export function needsWrite(changeset: Changeset): boolean {
  const { context, changesRelated } = changeset;
  return context.action.type !== 'update' || changesRelated || changeset.changed().length > 0;
}

/** Lists the fields of the stored record that the caller may not see. */
export async function hiddenFieldsOf(
  scope: Scope,
  { resource, via }: WriteContext,
  { stored = {} }: CastEntry,
): Promise<Set<string>> {
  const hidden = await hiddenFields(scope, resource, stored, via);
  for (const attribute of resource.attributes) {
    if (!existsFor(scope, resource, attribute)) hidden.add(attribute.name);
  }
  return hidden;
}

function checkVersion(changeset: Changeset): void {
  const { context, entry, old } = changeset;
  const lock = optimisticLockOf(context);
  if (lock === undefined || entry.version === null) return;
  if (sameValue(lock.type, entry.version, old?.[lock.name] ?? 0)) return;
  const message = `This ${context.resource.name} has changed since it was read.`;
  changeset.addBuiltInErrors([{ code: 'stale', message, field: lock.name, hint: 'read it again' }]);
}

export function incrementVersion(changeset: Changeset): void {
  const lock = optimisticLockOf(changeset.context);
  if (lock === undefined) return;
  const version = (changeset.old?.[lock.name] ?? 0) as string | number;
  changeset.set(lock, String(BigInt(version) + 1n));
}

/**
 * Runs changes and validations in order. Their errors are collected and not thrown, because a
 * policy's refusal takes precedence.
 */
export async function applyRules(
  scope: WriteScope,
  changeset: Changeset,
  rules: readonly Rule[],
): Promise<void> {
  for (const rule of rules) {
    try {
      if (rule.when && !(await ruleApplies(scope, changeset, rule))) continue;
      await applyRule(scope, changeset, rule);
    } catch (thrown) {
      if (!isRejection(thrown)) throw thrown;
      changeset.addErrors(thrown.errors);
    }
  }
}

function applyRule(scope: WriteScope, changeset: Changeset, rule: Rule): Promise<void> | void {
  switch (rule.kind) {
    case 'set':
      return assign(scope, changeset, rule);
    case 'change':
      return callCode(
        scope,
        rule.code,
        toChange(scope, changeset, rule.code.reference),
        changeset.resource,
      );
    case 'manage':
      return addNestedPlan(scope, changeset, rule);
    case 'run':
      changeset.addHooks().afterWrite.push(() => applyRunChange(scope, changeset, rule));
      return;
    default:
      return validate(scope, changeset, rule);
  }
}

async function addNestedPlan(
  scope: WriteScope,
  owner: Changeset,
  rule: ManageChange,
): Promise<void> {
  const plan = await manage(scope, owner, rule);
  if (plan === undefined) return;
  owner.nestedPlans.push(plan);
  owner.mayBeStale = true;
}

async function assign(scope: WriteScope, changeset: Changeset, rule: SetChange): Promise<void> {
  for (const { attribute, value } of rule.assignments) {
    changeset.set(
      attribute,
      await computeLocked(scope, changeset.resource, value, changeset.bindings),
    );
  }
}
