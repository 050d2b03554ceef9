import { hintAmong } from '../../errors/suggest.js';
import { child, keyOf, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { RunChange } from '../../model/action.js';
import type { Type } from '../../values/type.js';
import type { ChangeSpec } from '../generated/specs.js';
import { valueAt, warnOfMissingSigns } from './expressions.js';
import { lookUp } from './names.js';
import { checkReactorCall, reactorInputs } from './reactor-inputs.js';
import type { ModelResolver } from './resolver.js';
import type { RuleBody, RuleScope } from './rules.js';
import { typeAt } from './types.js';

type ChangeNode = Node<ChangeSpec>;

/** Reactors are resolved after resources, so each `signal` waits here until its reactor is known. */
const signalsSent = new WeakMap<
  ModelResolver,
  { readonly reactor: string; readonly check: () => void }[]
>();

/** Checks the changes that signal a reactor which has just been resolved. */
export function checkSignalsTo(reactor: string, resolver: ModelResolver): void {
  for (const sent of signalsSent.get(resolver) ?? [])
    if (sent.reactor === reactor) resolver.attempt(sent.check);
}

/** Resolves a `start`, `signal` or `cancel`. It returns undefined for any other change. */
export function resolveRunChange(
  node: ChangeNode,
  { owner, environment }: RuleScope,
): RuleBody<RunChange> | undefined {
  const { resolver } = owner;
  const command = (['start', 'signal', 'cancel'] as const).find((key) => child(node, key));
  const target = command && child(node, command);
  if (command === undefined || target === undefined) return undefined;
  const [reactor = '', signal] = target.value.split('.');
  lookUp(resolver.manifests('reactor'), reactor, target, 'there is no reactor');

  const value = (key: 'input' | 'payload' | 'key' | 'tenant', type?: Type) => {
    const written = child(node, key);
    if (written) warnOfMissingSigns(written, environment, resolver.problems);
    return written && valueAt(written, environment, type);
  };
  const key = value('key');
  const of = child(node, 'of');
  if (key === undefined && (command !== 'start' || of)) {
    throw new ManifestError(
      target,
      'missing_key',
      `this ${command} needs the "key" of the run`,
      'such as key: =id',
    );
  }
  if (of) lookUp(resolver.manifests('resource'), of.value, of, 'there is no resource');
  const change = {
    kind: 'run',
    command,
    reactor,
    signal,
    key,
    of: of?.value,
    tenant: value('tenant'),
  } as const;
  if (command === 'cancel') return change;
  if (signal !== undefined) {
    const sent = signalsSent.get(resolver) ?? [];
    signalsSent.set(resolver, [
      ...sent,
      { reactor, check: () => checkSignal(node, target, { reactor, signal }, resolver) },
    ]);
    return { ...change, input: value('payload') };
  }
  const written = child(node, 'input');
  checkReactorCall(target, written ? written.entries : new Map(), resolver);
  const inputs = [...(reactorInputs(reactor, resolver) ?? [])];
  const fields = new Map(
    inputs.map(([name, type]) => [name, typeAt(type, resolver.registry.types)]),
  );
  return { ...change, input: value('input', { base: 'object', fields }) };
}

/** Checks that a step awaits the signal and, where the keys of the payload are written out, that they fit. */
function checkSignal(
  node: ChangeNode,
  target: Node<string>,
  names: { readonly reactor: string; readonly signal: string },
  { reactors, problems }: ModelResolver,
): void {
  const reactor = reactors.get(names.reactor);
  if (reactor === undefined) return;
  const workflows = [reactor, ...reactor.composed.values()];
  const signals = workflows.flatMap((each) => [...each.signals]);
  if (!signals.includes(names.signal)) {
    const message = `no step of ${names.reactor} awaits the signal "${names.signal}"`;
    throw new ManifestError(target, 'unknown_name', message, hintAmong(names.signal, signals));
  }
  const payload = child(node, 'payload');
  const given = payload ? payload.entries : new Map<string, never>();
  const fields = workflows
    .flatMap(({ signalRules }) => signalRules)
    .find(({ signal }) => signal === names.signal)?.payload?.fields;
  if (!given || !fields) return;
  for (const [name, written] of given) {
    if (!fields.has(name))
      problems.error(
        keyOf(written),
        'unknown_name',
        `the signal has no field "${name}"`,
        hintAmong(name, fields.keys()),
      );
  }
}
