import { limitExceeded } from '../../data/query/privacy.js';
import type { ManageChange } from '../../model/action.js';
import { isList, isObject, own, type Json } from '../../values/json.js';
import type { Scope } from '../scope.js';
import { inputNameOf } from './items.js';

/**
 * Enforces `limits.nested_records` for the network. A write holds all its related records in
 * memory, and a few bytes of input can name one.
 */
export function checkSize(scope: Scope, rule: ManageChange, given: Json): void {
  if (!scope.network || 'measured' in scope) return;
  checkCount(scope, inputNameOf(rule), recordsIn(rule, given));
}

/**
 * Checks the limit against the records that the caller named, and marks the scope as checked. It
 * serves an input to which Ashlar adds stored records, which do not count.
 */
export function measured(scope: Scope, name: string, named: number): Scope & { measured: true } {
  if (scope.network) checkCount(scope, name, named);
  return { measured: true, ...scope };
}

function checkCount({ model }: Scope, name: string, count: number): void {
  const limit = model.app.limits.nested_records;
  if (count > limit)
    throw limitExceeded('nested_records', limit, `The number of records in ${name}`);
}

function recordsIn({ relationship }: ManageChange, given: Json): number {
  const items = isList(given) ? given : [given];
  const { create, update } = relationship.target.primary;
  const inputs = new Map([...(create?.managedInputs ?? []), ...(update?.managedInputs ?? [])]);
  let count = items.length;
  for (const [name, inner] of inputs) {
    for (const item of items) {
      const nested = isObject(item) ? own(item, name) : undefined;
      if (nested !== undefined) count += recordsIn(inner, nested);
    }
  }
  return count;
}
