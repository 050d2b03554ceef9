import { defined } from '../../../errors/invariant.js';
import { compile } from '../../../expression/evaluate.js';
import { allOf, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Expr } from '../../../expression/tree.js';
import { rewrite } from '../../../expression/walk.js';
import type { Aggregate, Relationship, ValueField } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import type { ValueReader } from '../../reader.js';
import { limitExceeded } from '../../resolve/privacy.js';
import { viewWithin, type RecordView } from '../../visibility.js';
import {
  resolveAccess,
  rowOfSubject,
  subjectsOf,
  valueOn,
  viewOf,
  type SubjectRows,
} from './expressions.js';
import { fieldValueAlong, masked, rowExists } from './fields.js';
import { joinToOne } from './joins.js';
import type { RowSource } from './row-source.js';
import type { SelectList } from './select-list.js';
import { fieldsVisible } from './visibility.js';

/** Selects what a field needs. Where the view hides the field, it reads as null. */
export function fieldReader(
  columns: SelectList,
  start: RowSource,
  path: readonly Relationship[],
  field: ValueField,
  view: RecordView,
): ValueReader {
  // An array may be an alias of a `list` aggregate, which only its own reader can decode.
  if (field.kind === 'calculation' && (field.inMemory || field.type.base === 'array')) {
    const joined = joinToOne(start, path, view);
    const there = path.length > 0 ? rowExists(joined) : SQL_TRUE;
    const shown = columns.flag(allOf([there, fieldsVisible(joined.source, [field], view)]));
    const subjects = subjectsOf(joined.source);
    const read = expressionReader(columns, subjects, field.expr, viewWithin(field, view));
    if (typeof shown === 'boolean') return shown ? read : () => null;
    return (row, bindings) => (shown(row, bindings) ? read(row, bindings) : null);
  }
  const value = masked(fieldValueAlong(start, path, field, view));
  const isList = field.kind === 'aggregate' && field.operator === 'list';
  return isList ? listReader(columns, value, field) : columns.value(value, field.type);
}

function listReader(columns: SelectList, value: Sql, aggregate: Aggregate): ValueReader {
  const decodeItem = columns.dialect.decoder(defined(aggregate.field, 'a listed field').type);
  const decode = (stored: unknown): Json => {
    if (typeof stored !== 'string') return null;
    const list = JSON.parse(stored) as unknown[] | number;
    // A server that cannot return so long a list returns its limit instead.
    if (typeof list === 'number') {
      throw limitExceeded('max_allowed_packet', list, `The size of the list ${aggregate.name}`);
    }
    const items = list.map((item) => decodeItem(item));
    return items.length === 0 ? (aggregate.default ?? items) : items;
  };
  return columns.decoded(value, value, decode, true);
}

const FETCHED = 'fetched values';

/**
 * Evaluates an expression in memory, over the fields and to-many tests that it selects. What
 * `isInBindings` accepts is not selected.
 */
export function expressionReader(
  columns: SelectList,
  subjects: SubjectRows,
  expr: Expr,
  view: RecordView,
  isInBindings: (leaf: Expr) => boolean = () => false,
): ValueReader {
  const leaves: ValueReader[] = [];
  const evaluate = compile(
    rewrite(expr, (node) => {
      if (node.kind !== 'field' && node.kind !== 'quantifier') return undefined;
      if (isInBindings(node)) return node;
      const start = rowOfSubject(subjects, node.subject);
      if (node.kind === 'field') {
        const { path, field } = resolveAccess(start, node);
        leaves.push(fieldReader(columns, start, path, field, viewOf(node, view)));
      } else {
        leaves.push(columns.value(valueOn(subjects, node, view), node.type));
      }
      return { kind: 'variable', type: node.type, root: FETCHED, path: [`${leaves.length - 1}`] };
    }),
  );
  return (row, bindings) => {
    const fetched: Record<number, Json> = {};
    leaves.forEach((read, index) => (fetched[index] = read(row, bindings)));
    return evaluate({ ...bindings, variables: merged(bindings.variables, { [FETCHED]: fetched }) });
  };
}
