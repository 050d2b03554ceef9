/*
 * The rules of docs/policies.md, read plainly. This shares no code with the product.
 *
 * A condition is a function of the request that gives true or false. While only the actor is known,
 * one that reads the record gives OPEN, and "and", "or" and "not" settle what they can.
 */
export const OPEN = 'open';

export const not = (a) => (a === OPEN ? OPEN : !a);
export const and = (...all) => !all.includes(false) && (all.includes(OPEN) ? OPEN : true);
export const or = (...all) => not(and(...all.map(not)));

const isGuard = ({ bypass, checks }) =>
  !bypass && checks.every(({ kind }) => kind.startsWith('forbid'));

/** The first check that fires decides. If none does, a guard passes and any other refuses. */
function passes(policy, request) {
  return policy.checks.reduceRight(
    (rest, { kind, condition }) => {
      const holds = condition.holds(request);
      const fires = kind.endsWith('unless') ? not(holds) : holds;
      return kind.startsWith('authorize') ? or(fires, rest) : and(not(fires), rest);
    },
    isGuard(policy) || policy.checks.length === 0,
  );
}

const applies = ({ when }, request) => and(...when.map((condition) => condition.holds(request)));
const met = (policy, request) => or(not(applies(policy, request)), passes(policy, request));

function withoutGroups(policies, conditions = []) {
  return policies.flatMap((policy) =>
    policy.group
      ? withoutGroups(policy.policies, [...conditions, policy.group])
      : [{ ...policy, when: [...conditions, ...policy.when] }],
  );
}

/** `opened` is whether a policy that is no guard has applied so far. */
function allow([policy, ...later], request, opened) {
  if (policy === undefined) return opened;
  const passed = passes(policy, request);
  const applied = applies(policy, request);
  if (policy.bypass) return or(and(applied, passed), allow(later, request, opened));
  const isOpened = isGuard(policy) ? opened : or(opened, applied);
  const isMet = policy.strict
    ? met(policy, { ...request, record: undefined }) === true
    : met(policy, request);
  return and(isMet, allow(later, request, isOpened));
}

/** The domain's policies, those of `policy` manifests by name, then the resource's own. */
export function allows({ domain, attached, policies }, request) {
  const byName = attached.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const all = [domain?.policies ?? [], ...byName.map((each) => each.policies), policies];
  return allow(withoutGroups(all.flat()), request, false);
}

/** A field that only guards and bypasses name needs nothing to open it. */
export function shows({ attached, fieldPolicies }, field, request) {
  const byName = attached.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const entries = [...byName.flatMap((each) => each.fieldPolicies), ...fieldPolicies].filter(
    ({ fields }) => fields === 'all' || fields.includes(field),
  );
  const needsNothing = entries.every((entry) => entry.bypass || isGuard(entry));
  return field === 'id' || allow(entries, request, needsNothing);
}
