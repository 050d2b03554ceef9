import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import { evaluate, holds } from '../../expression/evaluate.js';
import type { PlanProbe } from '../../expression/sql/sql-dialect.js';
import type { Expr } from '../../expression/tree.js';
import type { LayerQuery } from '../../model/data-layer.js';
import { linkKeys, linkValue } from '../../model/foreign-key.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { CodeSource } from '../../model/source.js';
import { isList, type Json, type Values } from '../../values/json.js';
import type { ByteBudget } from '../byte-budget.js';
import type { QueryScope } from '../query-scope.js';
import {
  CURSOR,
  foldsCase,
  OFFSET,
  parentLinksIn,
  wantedKeysIn,
  type GroupsQuery,
  type ReadQuery,
  type RecordSet,
  type RelatedQuery,
} from '../query.js';
import type { DataReader, FetchedRow, FetchedRows, RelatedPlan } from '../reader.js';
import { limitExceeded } from '../resolve/privacy.js';
import { overAttributes, recordIn } from './expressions.js';
import { planGroups } from './groups.js';
import { HintBuilder } from './hints.js';
import {
  linkReader,
  planOrder,
  planPick,
  planRecords,
  type PickPlan,
  type RowOrder,
} from './plans.js';
import { castLayerRecord, textOfValues, type LayerCaller } from './records.js';

/**
 * Reads from a data layer in code. It takes the layer's records for no more than candidates, and
 * applies the whole query to them in memory. A row holds one record, with every attribute.
 */
export class CodeReader implements DataReader {
  constructor(
    private readonly scope: QueryScope,
    private readonly source: CodeSource,
    private readonly call: LayerCaller,
  ) {}

  async read(
    query: ReadQuery,
    bindings: Bindings,
    budget?: ByteBudget,
    known?: readonly Values[],
  ): Promise<FetchedRows> {
    const { pick, order, plan } = this.scope.plans.get(planRead, query, bindings);
    const cursor = query.seek && bindings.variables[CURSOR];
    const start = query.offset ? Number(bindings.variables[OFFSET]) : 0;
    const end = start + (query.limit ?? Infinity);
    const page = { order, after: isList(cursor) ? cursor : undefined, end };
    const rows = (await this.#pick(pick, bindings, page, known)).slice(start, end);
    return charge(budget, { plan, rows }, bindings);
  }

  async readRelated(
    query: RelatedQuery,
    bindings: Bindings,
    budget?: ByteBudget,
  ): Promise<FetchedRows<RelatedPlan>> {
    const { pick, order, plan } = this.scope.plans.get(planRelated, query, bindings);
    const { limit = Infinity, limitEach } = query;
    const all = await this.#pick(pick, bindings, {
      order,
      end: limitEach === undefined ? limit : Infinity,
    });
    const rows =
      limitEach === undefined
        ? all
        : firstOfEach(all, (row) => plan.link(row, bindings), limitEach);
    return charge(budget, { plan, rows: rows.slice(0, query.limit) }, bindings);
  }

  async readGroups(query: GroupsQuery, bindings: Bindings, budget?: ByteBudget): Promise<Values[]> {
    const rows = await this.#pick(this.scope.plans.get(planUnchecked, query, bindings), bindings);
    const groups = this.scope.plans.get(planGroups, query, bindings)(rows, bindings);
    budget?.count(groups.flatMap((group) => Object.values(group)));
    budget?.check();
    return groups;
  }

  async count(records: RecordSet, bindings: Bindings): Promise<number> {
    return (await this.#pick(this.scope.plans.get(planUnchecked, records, bindings), bindings))
      .length;
  }

  evaluate(resource: Resource, expr: Expr, bindings: Bindings): Promise<Json> {
    return Promise.resolve(
      evaluate(this.scope.plans.get(planExpression, { resource, expr }, bindings), bindings),
    );
  }

  canHold(): boolean {
    return true;
  }

  /** Returns the rows that the plan picks, in the page's order. There may be more than the page needs. */
  async #pick(
    plan: PickPlan,
    bindings: Bindings,
    page?: PageWanted,
    known?: readonly Values[],
  ): Promise<FetchedRow[]> {
    const { visibility, pick } = plan;
    const { resource } = visibility;
    // This throws if the request lacks a tenant, whether or not there are records.
    holds(visibility.tenant, bindings);
    const matcher = matcherOf(plan, bindings);
    const terms = page?.order.terms ?? [];
    const hints = new HintBuilder(visibility, bindings).query(
      plan.condition,
      matcher.pinned,
      terms,
    );
    if (hints === undefined) return [];

    const picked: SortedRow[] = [];
    const addIfPasses = (row: FetchedRow) => {
      if (plan.passes(row, bindings) !== true) return;
      const values = page?.order.values.map((read) => read(row, bindings)) ?? [];
      if (!page?.after || page.order.compare(values, page.after) > 0) picked.push({ row, values });
    };
    const candidates: FetchedRow[] = [];
    const seen = new Set<string>();
    const isInOrder =
      this.source.layer.sorted === true && hints.sort.length === terms.length && !pick;
    const visit = (record: Values): boolean => {
      const row = [record];
      if (!matcher.isLinked(record) || (!pick && !matcher.hasKey(record))) return true;
      if (plan.isCandidate(row, bindings) !== true) return true;
      const key = textOfValues(resource.primaryKey, record);
      if (seen.has(key)) return true;
      seen.add(key);
      if (pick) candidates.push(row);
      else addIfPasses(row);
      return !isInOrder || picked.length < (page?.end ?? Infinity);
    };
    if (known) known.every(visit);
    else await this.#scan(resource, hints, visit);

    if (pick)
      firstOfEachParent(pick, candidates, bindings)
        .filter((row) => matcher.hasKey(recordIn(row)))
        .forEach(addIfPasses);
    if (page) picked.sort((left, right) => page.order.compare(left.values, right.values));
    return picked.map(({ row }) => row);
  }

  /** Gives each of the layer's records to `visit`, and closes the layer once that returns false. */
  #scan(resource: Resource, hints: LayerQuery, visit: (record: Values) => boolean): Promise<void> {
    const limit = this.scope.model.app.limits.source_records;
    let count = 0;
    const take = (given: unknown): boolean => {
      if (++count > limit) {
        throw limitExceeded(
          'source_records',
          limit,
          `The number of records that the source ${resource.source} gave in one read`,
        );
      }
      return visit(castLayerRecord(resource, given));
    };
    return this.call(async (context) => {
      const given: unknown = await this.source.layer.read(hints, context);
      if (
        typeof given !== 'object' ||
        given === null ||
        !(Symbol.iterator in given || Symbol.asyncIterator in given)
      ) {
        throw new TypeError('read must give an array or an async iterable of records.');
      }
      if (Array.isArray(given)) return void given.every(take);
      for await (const record of given as AsyncIterable<unknown>) {
        if (context.signal.aborted || !take(record)) return;
      }
    });
  }
}

/** The part of an order that a read needs: the first `end` rows after a cursor. */
interface PageWanted {
  readonly order: RowOrder;
  readonly after?: readonly Json[];
  readonly end: number;
}

interface SortedRow {
  readonly row: FetchedRow;
  readonly values: readonly Json[];
}

function planRead(query: ReadQuery, ask: PlanProbe) {
  const { visibility, sort = [], seek } = query;
  const terms =
    seek === 'before' ? sort.map((term) => ({ ...term, descending: !term.descending })) : sort;
  const order = planOrder(visibility, terms);
  return {
    pick: planPick(query),
    order,
    plan: { ...planRecords(query, ask), sortValues: order.values },
  };
}

function planRelated(query: RelatedQuery, ask: PlanProbe) {
  const { visibility, hops, sort, onward, filter } = query;
  const { to } = defined(hops[0], 'a hop');
  const plan: RelatedPlan = {
    ...planRecords(query, ask),
    link: (row) => linkValue(to, recordIn(row)),
    onward: onward && linkReader(visibility, onward),
  };
  return {
    pick: planPick({ visibility, linkedBy: hops, filter }),
    order: planOrder(visibility, sort),
    plan,
  };
}

/** Plans a count or a grouping, whose records no runtime policy gets to check. */
function planUnchecked(records: RecordSet, ask: PlanProbe): PickPlan {
  records.visibility.refuseRuntimePolicy(ask);
  return planPick(records);
}

function planExpression({ resource, expr }: { resource: Resource; expr: Expr }): Expr {
  return overAttributes(resource, expr);
}

/** Returns the tests for the request's keys and links, and the values to which they pin attributes. */
function matcherOf({ keyMatch, linkedBy, pick, visibility }: PickPlan, bindings: Bindings) {
  const pinned = new Map<Attribute, readonly Json[]>();
  const links = new Set(parentLinksIn(bindings));
  linkedBy?.to.forEach((attribute, index) =>
    pinned.set(
      attribute,
      linkKeys(linkedBy.to, links).map((key) => key[index] ?? null),
    ),
  );
  const isLinked = (record: Values) => !linkedBy || links.has(linkValue(linkedBy.to, record));
  if (keyMatch === undefined) return { pinned, isLinked, hasKey: () => true };

  const keys = wantedKeysIn(bindings);
  const isFolded = keyMatch.by.map(
    (attribute) =>
      foldsCase(keyMatch, attribute) &&
      visibility.resource.identities.some(
        (identity) => identity.ignoreCase && identity.keys.includes(attribute),
      ),
  );
  const textOf = (key: readonly (Json | undefined)[]) =>
    JSON.stringify(
      key.map((part, index) =>
        isFolded[index] && typeof part === 'string' ? part.toLowerCase() : part,
      ),
    );
  const wanted = new Set(keys.filter((key) => !key.includes(null)).map(textOf));
  keyMatch.by.forEach((attribute, index) => {
    if (!isFolded[index] && !pick)
      pinned.set(
        attribute,
        keys.map((key) => key[index] ?? null),
      );
  });
  const hasKey = (record: Values) =>
    wanted.has(textOf(keyMatch.by.map(({ name }) => record[name])));
  return { pinned, isLinked, hasKey };
}

function firstOfEach(
  rows: readonly FetchedRow[],
  linkOf: (row: FetchedRow) => Json,
  limit: number,
): FetchedRow[] {
  const counts = new Map<Json, number>();
  return rows.filter((row) => {
    const link = linkOf(row);
    const count = (counts.get(link) ?? 0) + 1;
    counts.set(link, count);
    return count <= limit;
  });
}

function firstOfEachParent(
  { hop, order }: NonNullable<PickPlan['pick']>,
  rows: readonly FetchedRow[],
  bindings: Bindings,
): FetchedRow[] {
  const firsts = new Map<Json, SortedRow>();
  for (const row of rows) {
    const link = linkValue(hop.to, recordIn(row));
    const values = order.values.map((read) => read(row, bindings));
    const first = firsts.get(link);
    if (first === undefined || order.compare(values, first.values) < 0)
      firsts.set(link, { row, values });
  }
  return [...firsts.values()].map(({ row }) => row);
}

/** Counts what the caller sees of the rows against the budget, so that a hidden value's size changes nothing. */
function charge<Fetched extends FetchedRows>(
  budget: ByteBudget | undefined,
  fetched: Fetched,
  bindings: Bindings,
): Fetched {
  if (budget === undefined) return fetched;
  for (const row of fetched.rows) budget.count(Object.values(fetched.plan.decode(row, bindings)));
  budget.check();
  return fetched;
}
