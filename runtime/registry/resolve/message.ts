import type { Environment } from '../../expression/environment.js';
import type { Expr } from '../../expression/tree.js';
import type { Node } from '../../manifest/node.js';
import { ManifestError, type Problems } from '../../manifest/problems.js';
import { expressionAt } from './expressions.js';

/** Compiles a `message` that starts with `=`. One that does not compile stays text, with a warning. */
export function messageExpressionAt(
  node: Node<string> | undefined,
  environment: Environment,
  problems: Problems,
): Expr | undefined {
  if (node === undefined || !node.value.startsWith('=')) return undefined;
  try {
    return expressionAt(node, environment);
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    const message = `this message starts with "=", but is shown as it stands, because ${error.message}`;
    problems.warn(
      node,
      'message_is_text',
      message,
      'mend the expression, or start the text in another way',
    );
    return undefined;
  }
}
