import type { Rule, SetChange } from '../../model/action.js';
import { computeLocked } from '../locks/lock-reads.js';
import { manage } from '../manage/manage.js';
import { callCode } from '../user-code.js';
import type { Changeset } from './changeset.js';
import type { WriteScope } from './job.js';
import { isRefusal } from './refusal.js';
import { startRun } from './start.js';
import { toChange } from './user-change.js';
import { applies, validate } from './validations.js';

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
      if (rule.when && !(await applies(scope, changeset, rule))) continue;
      await applyRule(scope, changeset, rule);
    } catch (thrown) {
      if (!isRefusal(thrown)) throw thrown;
      changeset.reject(thrown.errors);
    }
  }
}

function applyRule(scope: WriteScope, changeset: Changeset, rule: Rule): Promise<void> | void {
  switch (rule.kind) {
    case 'set':
      return assign(scope, changeset, rule);
    case 'change':
      return callCode(scope, rule.code, toChange(scope, changeset, rule.code.reference));
    case 'manage':
      return manage(scope, changeset, rule);
    case 'start':
      changeset.later().afterWrite.push(() => startRun(scope, changeset, rule));
      return;
    default:
      return validate(scope, changeset, rule);
  }
}

async function assign(scope: WriteScope, changeset: Changeset, rule: SetChange): Promise<void> {
  for (const { attribute, value } of rule.assignments) {
    changeset.set(
      attribute,
      await computeLocked(scope, changeset.resource, value, changeset.bindings),
    );
  }
}
