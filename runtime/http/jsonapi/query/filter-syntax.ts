import { literal } from '../../../expression/build.js';
import { printPath, printText } from '../../../expression/print.js';
import type { ComparisonOperator, Syntax, SyntaxForm } from '../../../expression/syntax/syntax.js';

/**
 * A part of a filter that the bracket form stands for. The read checks its tree. Its text is only
 * for a read's `prepare` hook, which is given the filter as code would write it.
 */
export interface FilterPart {
  readonly syntax: Syntax;
  readonly text: string;
}

function part(form: SyntaxForm, text: string, children: readonly FilterPart[] = []): FilterPart {
  const height = children.reduce((most, { syntax }) => Math.max(most, syntax.height), 0) + 1;
  return { syntax: { ...form, start: 0, end: 0, height }, text };
}

export const NULL = part({ kind: 'literal', literal: literal(null) }, 'null');

/** Builds `root.a.b`. */
export function member(root: string, names: readonly string[]): FilterPart {
  return names.reduce(
    (object, name) => {
      const key = part({ kind: 'literal', literal: literal(name) }, name).syntax;
      return part({ kind: 'member', object: object.syntax, key }, `${object.text}.${name}`, [
        object,
      ]);
    },
    part({ kind: 'name', name: root }, root),
  );
}

/** Builds the path to a field of the record, and on by those keys inside it. */
export function fieldAt(names: readonly string[], keys: readonly string[] = []): FilterPart {
  const text = printPath(0, names) + keys.map((key) => `[${printText(key)}]`).join('');
  return { ...member('self', [...names, ...keys]), text };
}

export function compare(
  left: FilterPart,
  operator: ComparisonOperator,
  right: FilterPart,
): FilterPart {
  const form = { kind: 'compare', operator, left: left.syntax, right: right.syntax } as const;
  return part(form, `${left.text} ${operator} ${right.text}`, [left, right]);
}

export function call(name: string, ...args: FilterPart[]): FilterPart {
  const text = `${name}(${args.map((arg) => arg.text).join(', ')})`;
  return part({ kind: 'call', name, args: args.map((arg) => arg.syntax) }, text, args);
}

export function not(operand: FilterPart): FilterPart {
  return part({ kind: 'not', operand: operand.syntax }, `not ${operand.text}`, [operand]);
}

export function allOf(parts: readonly FilterPart[]): FilterPart {
  const [first] = parts;
  if (first !== undefined && parts.length === 1) return first;
  const operands = parts.map(({ syntax }) => syntax);
  return part(
    { kind: 'logic', operator: 'and', operands },
    parts.map(({ text }) => text).join(' and '),
    parts,
  );
}
