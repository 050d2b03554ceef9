import type { AnyNode } from '../../manifest/node.js';
import type { Code } from '../../model/code.js';
import type { RuleDefinition } from '../extension.js';

/** Returns the code of the extension's change or validation that one of the node's keys names. */
export function extensionCode<Signature>(
  node: AnyNode,
  known: ReadonlyMap<string, RuleDefinition<Signature>>,
): Code<Signature> | undefined {
  for (const [reference, { value: options }] of node.entries ?? []) {
    const definition = known.get(reference);
    if (definition) return { reference, run: definition.run, options };
  }
  return undefined;
}
