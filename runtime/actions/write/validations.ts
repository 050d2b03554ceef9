import { isOffNetwork } from '../../data/query/privacy.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { withheld } from '../../errors/public-form.js';
import type {
  CheckValidation,
  PresenceValidation,
  Rule,
  ValidationRule,
} from '../../model/action.js';
import { own } from '../../values/json.js';
import { computeLocked, holdsLocked } from '../locks/lock-reads.js';
import type { Scope } from '../scope.js';
import { callCode } from '../user-code.js';
import { invalid, toValidatedChange, type Subject } from './user-change.js';

export function isValidation(rule: Rule): rule is ValidationRule {
  return ['check', 'present', 'absent', 'validation'].includes(rule.kind);
}

/** Whether the rule's `when` holds. */
export async function applies(scope: Scope, subject: Subject, { when }: Rule): Promise<boolean> {
  if (when === undefined) return true;
  return (await computeLocked(scope, subject.resource, when, subject.bindings)) === true;
}

export async function validate(
  scope: Scope,
  subject: Subject,
  rule: ValidationRule,
): Promise<void> {
  const failures = await failuresOf(scope, subject, rule);
  // A message that the app wrote is meant for the caller, whatever it names.
  if (failures.length > 0 && rule.kind !== 'validation' && rule.message === undefined) {
    withholdPrivateNames(subject, rule, failures);
  }
  subject.reject(failures);
}

/**
 * Hides from the network the messages that name a private attribute, unless an argument has the
 * same name.
 */
function withholdPrivateNames(
  { resource, job }: Subject,
  rule: CheckValidation | PresenceValidation,
  failures: readonly ErrorDetail[],
): void {
  const isArgument = (name = '') => resource.actions.get(job.action.name)?.arguments.has(name);
  const names = [rule.field, ...(rule.kind === 'check' ? [] : rule.names)];
  for (const failure of failures) {
    const named = rule.field === undefined && failure.field ? [failure.field] : names;
    if (isOffNetwork(resource, ...named.filter((name) => !isArgument(name)))) withheld(failure);
  }
}

async function failuresOf(
  scope: Scope,
  subject: Subject,
  rule: ValidationRule,
): Promise<ErrorDetail[]> {
  const fails = (reason: string) => [invalid(rule.message ?? reason, rule.field)];
  switch (rule.kind) {
    case 'check': {
      const { resource, bindings } = subject;
      if (await holdsLocked(scope, resource, rule.condition, bindings)) return [];
      const failures = fails(`${rule.field ?? resource.name} fails a check`);
      // The check's source may name private fields and secrets, so the network gets no hint. A run
      // stores no hints, so its readers get none either.
      if (scope.caller.network || scope.network || rule.message !== undefined) return failures;
      return failures.map((failure) => ({ ...failure, hint: `the check is ${rule.source}` }));
    }
    case 'validation': {
      const { code } = rule;
      const reason = await callCode(scope, code, toValidatedChange(scope, subject, code.reference));
      return typeof reason === 'string' ? fails(reason) : [];
    }
    case 'present':
    case 'absent':
      return presenceFailures(subject, rule);
  }
}

function presenceFailures({ values, entry }: Subject, rule: PresenceValidation): ErrorDetail[] {
  const { kind, names, atLeast, atMost, field, message } = rule;
  const isPresent = (name: string) => (own(values, name) ?? own(entry.args, name) ?? null) !== null;
  const misfits = names.filter((name) => isPresent(name) !== (kind === 'present'));
  const count = names.length - misfits.length;
  if (count >= atLeast && count <= atMost) return [];
  if (atLeast === names.length && field === undefined) {
    return misfits.map((name) => invalid(message ?? `${name} must be ${kind}`, name));
  }
  const bound = count < atLeast ? `at least ${atLeast}` : `at most ${atMost}`;
  const amount = atLeast === atMost ? `exactly ${atLeast}` : bound;
  const which = `${atLeast === names.length ? 'all' : amount} of ${names.join(', ')}`;
  return [invalid(message ?? `${which} must be ${kind}`, field)];
}
