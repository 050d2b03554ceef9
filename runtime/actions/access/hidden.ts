import { labelOf } from '../../data/query/hops.js';
import type { Expr } from '../../expression/tree.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { byLookup } from '../../policy/arrival.js';
import { rulesFor } from '../../policy/rules.js';
import type { Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { judge } from './authorize.js';
import { bindingsOfStored } from './compute.js';

/** Returns the names of that record's fields which field policies hide from the caller. */
export async function hiddenFields(
  scope: Scope,
  resource: Resource,
  stored: Readonly<Values>,
  via?: Relationship,
): Promise<Set<string>> {
  const hidden = new Set<string>();
  if (scope.system || resource.fieldPolicies.length === 0) return hidden;
  const rules = rulesFor(byLookup(resource, via && [labelOf(via)]));
  const bindings = bindingsOfStored(scope, stored);
  const answers = new Map<Expr, boolean>();
  for (const field of resource.fields.values()) {
    const condition = rules.field(field);
    const shown = answers.get(condition) ?? (await judge(scope, resource, condition, bindings));
    answers.set(condition, shown);
    if (!shown) hidden.add(field.name);
  }
  return hidden;
}
