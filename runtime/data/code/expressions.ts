import { defined } from '../../errors/invariant.js';
import { and, TRUE } from '../../expression/build.js';
import { compile } from '../../expression/evaluate.js';
import type { FunctionDefinition } from '../../expression/function-definition.js';
import type { Expr, RecordSubject } from '../../expression/tree.js';
import { UNKNOWN } from '../../expression/types.js';
import { rewrite } from '../../expression/walk.js';
import type { Field, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { FetchedRow, ValueReader } from '../reader.js';
import type { RecordVisibility } from '../visibility.js';

// These functions restate an expression over the stored attributes alone, so that it can be
// evaluated on a record in memory. Calculations are written out, and a hidden field becomes null.

/** Gives its second argument where the first holds, and null elsewhere. */
const MASK: FunctionDefinition = {
  name: 'mask',
  check: (args) => ({ type: UNKNOWN, args }),
  needs: (earlier) => earlier.length === 0 || earlier[0] === true,
  evaluate: ([, value = null]) => value,
};

/**
 * Restates an expression as it reads for that visibility, or with every field visible if there is
 * none. Its fields are read from `subject` if that is given.
 */
export function overAttributes(
  resource: Resource,
  expr: Expr,
  visibility?: RecordVisibility,
  subject?: RecordSubject,
): Expr {
  return rewrite(expr, (node) => {
    if (node.kind !== 'field') return undefined;
    const field = defined(resource.fields.get(node.name), node.name);
    return fieldOverAttributes(resource, field, visibility, subject ?? node.subject);
  });
}

export function fieldOverAttributes(
  resource: Resource,
  field: Field,
  visibility?: RecordVisibility,
  subject: RecordSubject = 0,
): Expr {
  let value: Expr;
  if (field.kind === 'attribute')
    value = { kind: 'field', type: field.type, subject, path: [], name: field.name };
  else if (field.kind === 'calculation') {
    value = overAttributes(resource, field.expr, field.authorize ? visibility : undefined, subject);
  } else throw new Error(`${resource.name}.${field.name} cannot be computed from one record.`);
  const shown = visibility ? fieldsVisibleIf(visibility, [field]) : TRUE;
  return shown === TRUE
    ? value
    : { kind: 'call', type: value.type, definition: MASK, args: [shown, value] };
}

/** Returns the condition under which all those fields are visible. */
export function fieldsVisibleIf(visibility: RecordVisibility, fields: readonly Field[]): Expr {
  const condition = and(fields.map((field) => visibility.fieldVisibleIf(field)));
  return overAttributes(visibility.resource, condition, undefined, 0);
}

/** Compiles an expression over attributes into a reader of rows, each of which holds one record. */
export function rowReader(expr: Expr): ValueReader {
  const read = compile(expr);
  return (row, { variables, roles, now }) => read({ variables, roles, now, record: recordIn(row) });
}

export function recordIn(row: FetchedRow): Values {
  return row[0] as Values;
}
