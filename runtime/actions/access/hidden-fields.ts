import { labelOf } from '../../policy/hops.js';
import type { Expr } from '../../expression/tree.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { evaluateCondition } from './authorize.js';
import { bindingsForRecord } from './evaluate.js';

/** Returns the names of that record's fields which field policies hide from the caller. */
export async function hiddenFields(
  scope: Scope,
  resource: Resource,
  stored: Readonly<Values>,
  via?: Relationship,
): Promise<Set<string>> {
  const hidden = new Set<string>();
  if (scope.system || resource.fieldPolicies.length === 0) return hidden;
  const rules = accessRulesFor(accessByLookup(resource, via && [labelOf(via)]));
  const bindings = bindingsForRecord(scope, stored);
  const answers = new Map<Expr, boolean>();
  for (const field of resource.fields.values()) {
    const condition = rules.fieldVisibleIf(field);
    const shown =
      answers.get(condition) ?? (await evaluateCondition(scope, resource, condition, bindings));
    answers.set(condition, shown);
    if (!shown) hidden.add(field.name);
  }
  return hidden;
}
