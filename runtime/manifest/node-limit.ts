import { CST, Lexer } from 'yaml';
import type { Problems } from './problems.js';
import type { SourceFile } from './source-file.js';

export const MOST_NODES = 1_000_000;

const STARTS_A_NODE = new Set<CST.TokenType | null>([
  'scalar',
  'single-quoted-scalar',
  'double-quoted-scalar',
  'alias',
  'flow-map-start',
  'flow-seq-start',
]);

/**
 * Checks the limit on nodes by counting tokens. This comes before the syntax tree is built, since
 * that takes a kilobyte for each node.
 */
export function withinNodeLimit(file: SourceFile, problems: Problems): boolean {
  if (file.text.length <= MOST_NODES) return true;
  let nodes = 0;
  for (const token of new Lexer().lex(file.text)) {
    const type = CST.tokenType(token);
    if (STARTS_A_NODE.has(type)) nodes++;
    // The scalar before this colon was a key, which does not count as a node.
    else if (type === 'map-value-ind') nodes--;
    if (nodes <= MOST_NODES) continue;
    const hint = 'if it is data, move it to data/ or start its name with "_"';
    const top = { value: null, origin: { file, start: 0, end: 1 } };
    problems.error(top, 'limit_exceeded', 'this file has more than 1,000,000 nodes', hint);
    return false;
  }
  return true;
}
