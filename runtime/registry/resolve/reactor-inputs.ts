import { hintAmong } from '../../errors/suggest.js';
import { type AnyNode, entries, keyOf, type Node } from '../../manifest/node.js';
import type { TypeSpec } from '../generated/specs.js';
import { lookUp } from './names.js';
import type { ModelResolver } from './resolver.js';

interface ReactorSpec {
  readonly inputs?: Readonly<Record<string, TypeSpec>>;
}

/**
 * Returns a reactor's inputs as they are written, because reactors are resolved after the actions
 * that start them.
 */
export function reactorInputs(
  name: string,
  resolver: ModelResolver,
): Map<string, Node<TypeSpec>> | undefined {
  const reactor = resolver.manifests<ReactorSpec>('reactor').get(name);
  return reactor && new Map(entries(reactor, 'inputs'));
}

/**
 * Checks that the reactor exists and, if the names that it is given are known, that they match its
 * inputs.
 */
export function checkReactorCall(
  reactor: Node<string>,
  given: ReadonlyMap<string, AnyNode> | undefined,
  resolver: ModelResolver,
): void {
  const { problems } = resolver;
  lookUp(resolver.manifests('reactor'), reactor.value, reactor, 'there is no reactor');
  const inputs = reactorInputs(reactor.value, resolver);
  if (!inputs || !given) return;
  for (const [name, node] of given) {
    if (inputs.has(name)) continue;
    const message = `the reactor ${reactor.value} has no input "${name}"`;
    problems.error(keyOf(node), 'unknown_name', message, hintAmong(name, inputs.keys()));
  }
  for (const [name, { value }] of inputs) {
    if (!value.required || value.default !== undefined || given.has(name)) continue;
    problems.error(
      reactor,
      'missing_key',
      `the reactor ${reactor.value} needs the input "${name}"`,
    );
  }
}
