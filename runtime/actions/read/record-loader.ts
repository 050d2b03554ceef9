import type { SqlRow } from '../../data/sql/executor.js';
import { LINKS, planInclude } from '../../data/sql/query/include-plan.js';
import { limitExceeded } from '../../data/resolve/privacy.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import type { IncludeLink, RecordsPlan } from '../../data/sql/query/records-plan.js';
import type { RecordView } from '../../data/sql/query/row-source.js';
import type { Bindings } from '../../expression/bindings.js';
import type { Json, Values } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { withVariables, type Scope } from '../scope.js';
import { loadCodeCalculation } from './computed.js';
import { fetchRows } from './fetch.js';

/** Turns the rows of one request's statements into records, with all that they include. */
export class RecordLoader {
  readonly #limit: number | undefined;
  #count = 0;

  constructor(
    readonly scope: Scope,
    readonly bindings: Bindings,
  ) {
    this.#limit = scope.network ? scope.model.app.limits.response_records : undefined;
  }

  /** It costs no promise where the rows hold everything. */
  load(plan: RecordsPlan, rows: readonly SqlRow[]): Values[] | Promise<Values[]> {
    this.#count += rows.length;
    if (this.#limit !== undefined && this.#count > this.#limit) {
      throw limitExceeded('response_records', this.#limit, 'The number of records in the response');
    }
    const records = rows.map((row) => plan.decode(row, this.bindings));
    const isWhole = !plan.runtimePolicy && plan.includes.length === 0 && plan.computed.length === 0;
    return isWhole || rows.length === 0 ? records : this.#complete(plan, rows, records);
  }

  async #complete(
    plan: RecordsPlan,
    rows: readonly SqlRow[],
    records: Values[],
  ): Promise<Values[]> {
    const { scope, bindings } = this;
    if (plan.runtimePolicy)
      await enforceRuntimePolicies(scope, plan.accessPath, plan.runtimePolicy, rows, bindings);
    for (const { field, shown } of plan.computed) {
      const seen = records.filter((_, index) => shown?.(rows[index] ?? [], bindings) ?? true);
      await loadCodeCalculation(this, plan, field, seen);
    }
    // All are waited for, so that none is still using a transaction when another's error ends it.
    const outcomes = await Promise.allSettled(
      plan.includes.map((include) => this.#include(include, plan.view, rows, records)),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    return records;
  }

  /** One statement, however many parents there are. */
  async #include(
    include: IncludeLink,
    view: RecordView,
    rows: readonly SqlRow[],
    parents: Values[],
  ) {
    const { name, many } = include.relationship;
    const parentsByLink = this.#prepareParents(include, rows, parents);
    if (parentsByLink.size === 0) return;

    const { scope } = this;
    const bindings = withVariables(this.bindings, { [LINKS]: [...parentsByLink.keys()] });
    const shape = `include ${view} ${scope.plans.idOf(include.selection)}`;
    const limit = this.#limit === undefined ? undefined : this.#limit + 1;
    const { statement, link, key, ...plan } = planFor(scope, shape, bindings, (planner) =>
      planInclude(planner, include, { view, limit }),
    );
    if (statement === undefined) return;
    const fetched = await fetchRows(scope, statement, bindings);
    const found = key ? distinct(fetched, (row) => key(row, bindings)) : fetched;
    this.#count += fetched.length - found.length;

    const related = await this.load(plan.records, found);
    related.forEach((record, index) => {
      for (const parent of parentsByLink.get(link(found[index] ?? [], bindings)) ?? []) {
        if (many) (parent[name] as Values[]).push(record);
        else parent[name] = record;
      }
    });
  }

  /** Gives each parent the relationship, empty, and groups the parents by their link value. */
  #prepareParents(include: IncludeLink, rows: readonly SqlRow[], parents: Values[]) {
    const { relationship, link, shown } = include;
    const parentsByLink = new Map<Json, Values[]>();
    parents.forEach((parent, index) => {
      const row = rows[index] ?? [];
      if (!(typeof shown === 'boolean' ? shown : shown(row, this.bindings))) return;
      parent[relationship.name] = relationship.many ? [] : null;
      const value = link(row, this.bindings);
      if (value === null) return;
      const others = parentsByLink.get(value);
      if (others) others.push(parent);
      else parentsByLink.set(value, [parent]);
    });
    return parentsByLink;
  }
}

function distinct(rows: readonly SqlRow[], keyOf: (row: SqlRow) => string): SqlRow[] {
  return [...new Map(rows.map((row) => [keyOf(row), row])).values()];
}
