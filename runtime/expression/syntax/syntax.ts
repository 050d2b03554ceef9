import { ExpressionError } from '../environment.js';
import type { Arithmetic, ComparisonExpr, Literal } from '../tree.js';

/** Offsets into the text of an expression. */
export interface TextSpan {
  readonly start: number;
  readonly end: number;
}

export type ComparisonOperator = ComparisonExpr['operator'] | '!=' | 'in' | 'not in';

/** An expression as it was written, before any name is looked up. */
export type SyntaxForm =
  | { readonly kind: 'literal'; readonly literal: Literal }
  | { readonly kind: 'name'; readonly name: string }
  | { readonly kind: 'member'; readonly object: Syntax; readonly key: Syntax }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Syntax[] }
  | { readonly kind: 'list'; readonly items: readonly Syntax[] }
  | { readonly kind: 'not'; readonly operand: Syntax }
  | { readonly kind: 'negate'; readonly operand: Syntax }
  | {
      readonly kind: 'logic';
      readonly operator: 'and' | 'or';
      readonly operands: readonly Syntax[];
    }
  | Binary<'compare', ComparisonOperator>
  | Binary<'arithmetic', Arithmetic['operator']>;

interface Binary<Kind, Operator> {
  readonly kind: Kind;
  readonly operator: Operator;
  readonly left: Syntax;
  readonly right: Syntax;
}

/** A parsed node, with its position in the text and the height of its tree. */
export type Syntax = SyntaxForm & TextSpan & { readonly height: number };
export type SyntaxOf<Kind extends SyntaxForm['kind']> = Extract<Syntax, { readonly kind: Kind }>;

export function errorAt({ start, end }: TextSpan, message: string, hint?: string): ExpressionError {
  return new ExpressionError(message, { start, end, hint });
}

/** Quotes users' text for a message. It is cut short, and control characters are escaped. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** Gives the text of a string literal, or undefined for any other node. */
export function writtenText(syntax: Syntax): string | undefined {
  if (syntax.kind !== 'literal' || syntax.literal.type.base !== 'string') return undefined;
  return typeof syntax.literal.value === 'string' ? syntax.literal.value : undefined;
}
