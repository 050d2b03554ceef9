import type { Limits } from '../../model/model.js';
import { isList, isObject, own } from '../../values/json.js';
import { httpLimitError } from '../http-error.js';
import type { SelectedFields } from './collect-fields.js';

// Each key adds two quotes, a colon and a comma.
const PUNCTUATION_BYTES = 4;

/**
 * Measures a GraphQL response before it is built. A read fetches a shared record once, but the
 * response repeats it under every parent and alias, which multiplies at each level.
 */
export class ResponseBudget {
  readonly #copies = new Map<SelectedFields, number>();
  #records = 0;
  #bytes = 0;

  constructor(private readonly limits: Limits) {}

  /**
   * Counts a value. It throws as soon as a limit is exceeded, so counting never costs more than the
   * limit.
   */
  spend(value: unknown, selection: SelectedFields): void {
    if (selection.size === 0 || typeof value !== 'object' || value === null) {
      this.#spendBytes(Buffer.byteLength(JSON.stringify(value ?? null)));
    } else if (isList(value)) {
      this.#spendBytes(value.length + 2);
      for (const item of value) this.spend(item, selection);
    } else {
      this.#spendRecords(this.#copiesIn(selection));
      this.spendOnFields(value, selection);
    }
  }

  /** Counts the fields of an object without counting the object as a record, as a page needs. */
  spendOnFields(object: unknown, selection: SelectedFields): void {
    if (!isObject(object)) return;
    for (const [key, pick] of selection) {
      this.#spendBytes(key.length + PUNCTUATION_BYTES);
      this.spend(own(object, pick.name), pick.children);
    }
  }

  /** Returns how many times a record counts: the largest number of aliases of any one field. */
  #copiesIn(selection: SelectedFields): number {
    let copies = this.#copies.get(selection);
    if (copies !== undefined) return copies;
    const counts = new Map<string, number>();
    for (const { name } of selection.values()) counts.set(name, (counts.get(name) ?? 0) + 1);
    this.#copies.set(selection, (copies = Math.max(...counts.values())));
    return copies;
  }

  #spendRecords(count: number): void {
    if ((this.#records += count) <= this.limits.response_records) return;
    const hint = 'a record counts wherever it appears, and again for each alias of one field';
    throw httpLimitError(this.limits, 'response_records', 'The response has too many records', {
      hint,
    });
  }

  #spendBytes(count: number): void {
    if ((this.#bytes += count) <= this.limits.graphql_response_bytes) return;
    throw httpLimitError(this.limits, 'graphql_response_bytes', 'The response is too large');
  }
}
