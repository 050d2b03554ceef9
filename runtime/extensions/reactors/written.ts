import { relative, sep } from 'node:path';
import type { AnyNode } from '../../manifest/node.js';
import { positionOf } from '../../manifest/position.js';
import type { WrittenWorkflow } from '../../model/reactor.js';
import { WORKFLOW_KEYS } from '../../reactor/compile/compiler.js';

/**
 * Returns the part of a manifest that a run stores. It holds no absolute path, so that it works on
 * any machine.
 */
export function writtenWorkflow(node: AnyNode, directory: string): WrittenWorkflow {
  const kept = [...(node.entries ?? [])].filter(([key]) => WORKFLOW_KEYS.includes(key));
  return {
    file: relative(directory, node.origin.file.path).replaceAll(sep, '/'),
    manifest: Object.fromEntries(kept.map(([key, { value }]) => [key, value])),
    lines: Object.fromEntries(linesOfSteps(node, [])),
  };
}

function* linesOfSteps(node: AnyNode, path: readonly string[]): Generator<[string, number]> {
  const isStep = path.at(-2) === 'steps' || ['undo', 'compensate'].includes(path.at(-1) ?? '');
  if (isStep && node.entries) yield [path.join('/'), positionOf(node).line];
  for (const [key, inner] of node.entries ?? node.items?.entries() ?? []) {
    yield* linesOfSteps(inner, [...path, String(key)]);
  }
}
