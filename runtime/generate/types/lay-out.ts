const COMMENT = /^\s*\/?\*/;
const WHOLLY_IN_PARENTHESES = /^(\w+\??: )\(([^()]*)\)$/;

/**
 * Indents the compiler's output, which has one line for each member and for each line of a comment.
 */
export function layOut(declarations: string): string {
  let depth = 0;
  const lines = declarations.split('\n').filter((line) => line !== '');
  const laidOut = lines.map((line) => {
    if (line.startsWith('}')) depth -= 1;
    const text = '  '.repeat(depth) + line.replace(WHOLLY_IN_PARENTHESES, '$1$2');
    if (COMMENT.test(line)) return text;
    if (line.endsWith('{')) depth += 1;
    return depth === 0 && !line.startsWith('//') ? `${text}\n` : text;
  });
  return laidOut.join('\n');
}
