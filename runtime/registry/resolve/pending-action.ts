import { UNKNOWN } from '../../expression/types.js';
import { entries, items, type Node } from '../../manifest/node.js';
import type { Argument, GenericAction } from '../../model/action.js';
import { objectTypeOf } from '../../model/shape.js';
import type { Type } from '../../values/type.js';
import type { ActionSpec, ChangeSpec } from '../generated/specs.js';
import type { PendingResource } from './pending-resource.js';
import { reactorInputs } from './reactor-inputs.js';
import { resolveArguments } from './types.js';

/** The fields that actions of every type have. */
export type CommonActionFields = Omit<GenericAction, 'type' | 'body' | 'returns'>;

/**
 * An action of which only the arguments are resolved. Rules and policies need the arguments before
 * the action can be finished.
 */
export interface PendingAction {
  readonly name: string;
  readonly node: Node<ActionSpec>;
  readonly arguments: ReadonlyMap<string, Argument>;
  readonly variables: { readonly arg: Type };
  /** The names of the inputs that its own `manage` changes declare. */
  readonly managed: readonly string[];
}

/** Resolves the arguments of each of the resource's actions. */
export function pendingActions(owner: PendingResource): PendingAction[] {
  const { resolver } = owner;
  return entries(owner.node, 'actions').map(([name, node]) => {
    const declared = resolver.attempt(() =>
      resolveArguments(writtenArguments(node, owner), resolver, owner.environmentWithoutRecord()),
    );
    const managed = items(node, 'changes').flatMap(({ value }) => managedInput(value) ?? []);
    // If an argument has an error, `arg` accepts any name, so that the error causes no further
    // ones.
    const arg = declared ? objectTypeOf(declared) : UNKNOWN;
    const action = { name, node, arguments: declared ?? new Map(), variables: { arg }, managed };
    owner.argumentTypes.push(arg);
    return action;
  });
}

function writtenArguments(node: Node<ActionSpec>, { resolver }: PendingResource) {
  const { reactor, arguments: declared } = node.value;
  if (reactor === undefined || declared) return entries(node, 'arguments');
  return [...(reactorInputs(reactor, resolver) ?? [])];
}

/** Returns the name of the input that a `manage` change declares, if it declares one. */
export function managedInput({ manage, argument, value }: ChangeSpec): string | undefined {
  return manage !== undefined && value === undefined ? (argument ?? manage) : undefined;
}

/**
 * Returns the type of `arg` in a rule or policy that serves several actions. An argument that one
 * of them lacks is null there.
 */
export function mergeArgumentTypes(types: Iterable<Type>): Type {
  const fields = new Map<string, Type>();
  for (const { fields: own } of types) {
    if (!own) return UNKNOWN;
    for (const [name, type] of own) {
      const other = fields.get(name);
      fields.set(name, !other || isSameType(other, type) ? type : UNKNOWN);
    }
  }
  return { base: 'object', fields };
}

function isSameType(a: Type, b: Type): boolean {
  const sameValues = a.values?.join() === b.values?.join();
  const sameItems = !a.items || !b.items || isSameType(a.items, b.items);
  return a.base === b.base && a.scale === b.scale && sameValues && sameItems && !a.fields;
}

/**
 * Returns the actions of that type that say `primary: true` or, if none does, the one that is named
 * after the type.
 */
export function primaryCandidates(
  type: string,
  owner: PendingResource,
): [string, Node<ActionSpec>][] {
  const ofType = entries(owner.node, 'actions').filter(([, node]) => node.value.type === type);
  const stated = ofType.filter(([, node]) => node.value.primary === true);
  if (stated.length > 0) return stated;
  return ofType.filter(([name, node]) => name === type && node.value.primary !== false);
}
