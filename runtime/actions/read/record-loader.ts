import { hopsOf } from '../../policy/hops.js';
import { layerOf } from '../../data/layer.js';
import { LINKS } from '../../data/query.js';
import type { FetchedRow, FetchedRows, IncludeLink } from '../../data/reader.js';
import { limitExceeded } from '../../data/resolve/privacy.js';
import type { RecordView } from '../../data/visibility.js';
import { defined } from '../../errors/invariant.js';
import { withVariables, type Bindings } from '../../expression/bindings.js';
import type { Json, Values } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { budgetOf, type Scope } from '../scope.js';
import { loadCodeCalculation } from './computed.js';
import { followEarlierHops, lastHopsOf, visibilityAfter } from './related.js';

/** Turns the rows that one request fetches into records, with all that they include. */
export class RecordLoader {
  readonly #limit: number | undefined;
  #count = 0;

  constructor(
    readonly scope: Scope,
    readonly bindings: Bindings,
  ) {
    this.#limit = scope.network ? scope.model.app.limits.response_records : undefined;
  }

  /** Returns the records. It costs no promise if the rows hold everything. */
  load(fetched: FetchedRows): Values[] | Promise<Values[]> {
    const { plan, rows } = fetched;
    this.#count += rows.length;
    if (this.#limit !== undefined && this.#count > this.#limit) {
      throw limitExceeded('response_records', this.#limit, 'The number of records in the response');
    }
    const records = rows.map((row) => plan.decode(row, this.bindings));
    const { present } = plan.visibility.resource;
    if (present) for (const record of records) present(record, this.scope.model);
    const isWhole = !plan.runtimePolicy && plan.includes.length === 0 && plan.computed.length === 0;
    return isWhole || rows.length === 0 ? records : this.#complete(fetched, records);
  }

  async #complete(fetched: FetchedRows, records: Values[]): Promise<Values[]> {
    const { scope, bindings } = this;
    const { plan, rows } = fetched;
    await enforceRuntimePolicies(scope, fetched, bindings);
    for (const { field, shown } of plan.computed) {
      const seen = records.filter((_, index) => shown?.(rows[index] ?? [], bindings) ?? true);
      const known = plan.stored && rows.map((row) => plan.stored?.(row, bindings) ?? {});
      await loadCodeCalculation(this, plan.visibility, field, seen, known);
    }
    // All are waited for, so that none is still using a transaction when another's error ends it.
    const outcomes = await Promise.allSettled(
      plan.includes.map((link) => this.#include(link, plan.visibility.view, rows, records)),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    return records;
  }

  /** Loads one include with one query, however many parents there are. */
  async #include(
    includeLink: IncludeLink,
    view: RecordView,
    rows: readonly FetchedRow[],
    parents: Values[],
  ) {
    let parentsByLink = this.#prepareParents(includeLink, rows, parents);
    if (parentsByLink.size === 0) return;

    const { scope } = this;
    const { relationship, selection, sort, filter, limit: most } = includeLink.include;
    const { name, many, target } = relationship;
    const hops = lastHopsOf(relationship);
    const visibility = visibilityAfter(defined(hops.at(-1), 'a hop'), view, scope.system);
    const isOneQuery = hops === hopsOf(relationship);
    if (!isOneQuery) {
      const origins = await followEarlierHops(scope, relationship, [...parentsByLink.keys()], view);
      const parentsOf = (links: Set<Json>) =>
        [...links].flatMap((link) => parentsByLink.get(link) ?? []);
      parentsByLink = new Map(
        [...(origins ?? [])].map(([link, links]) => [link, parentsOf(links)]),
      );
      if (parentsByLink.size === 0) return;
    }
    const limit = this.#limit === undefined ? undefined : this.#limit + 1;
    const bindings = withVariables(this.bindings, { [LINKS]: [...parentsByLink.keys()] });
    const { plan, rows: all } = await layerOf(scope, target).reader.readRelated(
      {
        visibility,
        hops,
        selection,
        sort,
        filter,
        limit,
        ...(isOneQuery && most !== undefined && { limitEach: most, parent: relationship.source }),
      },
      bindings,
      budgetOf(scope),
    );

    const { link, pairKey } = plan;
    const found = pairKey ? distinct(all, (row) => pairKey(row, bindings)) : all;
    this.#count += all.length - found.length;
    const related = await this.load({ plan, rows: found });
    related.forEach((record, index) => {
      for (const parent of parentsByLink.get(link(found[index] ?? [], bindings)) ?? []) {
        const list = parent[name] as Values[];
        if (!many) parent[name] = record;
        else if (list.length !== most) list.push(record);
      }
    });
  }

  /** Gives each parent the relationship, empty, and groups the parents by their link value. */
  #prepareParents(
    { include, link, shown }: IncludeLink,
    rows: readonly FetchedRow[],
    parents: Values[],
  ) {
    const { name, many } = include.relationship;
    const parentsByLink = new Map<Json, Values[]>();
    parents.forEach((parent, index) => {
      const row = rows[index] ?? [];
      if (!(typeof shown === 'boolean' ? shown : shown(row, this.bindings))) return;
      parent[name] = many ? [] : null;
      const value = link(row, this.bindings);
      if (value === null) return;
      const others = parentsByLink.get(value);
      if (others) others.push(parent);
      else parentsByLink.set(value, [parent]);
    });
    return parentsByLink;
  }
}

function distinct(rows: readonly FetchedRow[], keyOf: (row: FetchedRow) => string): FetchedRow[] {
  return [...new Map(rows.map((row) => [keyOf(row), row])).values()];
}
