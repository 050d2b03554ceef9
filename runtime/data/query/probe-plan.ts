import type { Bindings } from '../../expression/bindings.js';
import { raw, SQL_TRUE } from '../../expression/sql/fragment.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { Resource } from '../../model/resource.js';
import { byLookup } from '../../policy/arrival.js';
import { isCodeCheck } from '../../policy/reduce.js';
import { own, type Values } from '../../values/json.js';
import type { BoundStatement } from '../statement.js';
import { Columns, type Reader } from './columns.js';
import { expressionReader } from './readers.js';
import { selectStatement } from './select.js';
import { Block, Source, type Planner } from './source.js';

/** Fetches what an expression needs of other records, for a record that is only in memory. */
export interface ProbePlan {
  readonly statement: BoundStatement;
  readonly read: Reader;
}

function isOwnAttribute(resource: Resource, leaf: Expr): boolean {
  if (leaf.kind !== 'field' || leaf.path.length > 0) return false;
  return resource.fields.get(leaf.name)?.kind === 'attribute';
}

const local = new WeakMap<Expr, boolean>();

/** Says whether the record's own attributes are enough to evaluate the expression. */
export function isLocal(resource: Resource, expr: Expr): boolean {
  let answer = local.get(expr);
  if (answer === undefined) {
    const needsMore = (node: Expr) =>
      node.kind === 'quantifier' ||
      isCodeCheck(node) ||
      (node.kind === 'field' && !isOwnAttribute(resource, node));
    local.set(expr, (answer = !someNode(expr, needsMore)));
  }
  return answer;
}

export function planProbe(planner: Planner, resource: Resource, expr: Expr): ProbePlan {
  const block = new Block(raw('(select 1 as one) probe'));
  const held = (valuesOf: (bindings: Bindings) => Readonly<Values> | null | undefined) =>
    new Source(planner, block, byLookup(resource), ({ name, type }) =>
      planner.dialect.sql.bind(type, (bindings) => own(valuesOf(bindings) ?? {}, name) ?? null),
    );
  const current = held((bindings) => bindings.record);
  const subjects = {
    levels: [current] as const,
    old: held((bindings) => bindings.write?.old),
    new: held((bindings) => bindings.write?.new),
  };
  const columns = new Columns(planner);
  const isAtHand = (leaf: Expr) => isOwnAttribute(resource, leaf);
  const read = expressionReader(columns, subjects, expr, 'unrestricted', isAtHand);
  const select = { columns: [...columns.list, raw(1)], where: SQL_TRUE };
  return { statement: selectStatement(current, select), read };
}
