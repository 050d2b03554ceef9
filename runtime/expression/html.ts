import type { FunctionDefinition } from './function-definition.js';
import type { Expr } from './tree.js';
import { rewrite } from './walk.js';

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

const escapeHtml: FunctionDefinition = {
  name: 'escape_html',
  check: (args) => ({ type: { base: 'text' }, args }),
  evaluate: ([value = null]) =>
    typeof value === 'string' ? value.replace(/[&<>"']/g, (sign) => ENTITIES[sign] ?? sign) : value,
};

/** Rewrites an expression so that each `concat` in it escapes all but the text that the author wrote. */
export function escapingConcats(expr: Expr): Expr {
  return rewrite(expr, (node) =>
    node.kind === 'call' && node.definition.name === 'concat' ? asMarkup(node) : undefined,
  );
}

/** Keeps literals as markup, also in the branches of `if` and `coalesce`, and escapes every other value. */
function asMarkup(expr: Expr): Expr {
  if (expr.kind === 'literal' && expr.env === undefined) return expr;
  if (expr.kind === 'call') {
    const { definition, args } = expr;
    if (definition.name === 'concat' || definition.name === 'coalesce')
      return { ...expr, args: args.map(asMarkup) };
    if (definition.name === 'if')
      return { ...expr, args: args.map((arg, at) => (at === 0 ? arg : asMarkup(arg))) };
  }
  return { kind: 'call', type: expr.type, definition: escapeHtml, args: [expr] };
}
