import { at, child, keyOf } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { GenericAction } from '../../model/action.js';
import type { ActionBase, PendingAction } from './action-base.js';
import type { PendingResource } from './pending.js';
import { checkReactorCall } from './reactor-inputs.js';
import type { Resolver } from './resolver.js';
import { typeAt } from './types.js';

export function resolveGeneric(
  action: PendingAction,
  base: ActionBase,
  { resolver }: PendingResource,
): GenericAction {
  const returns = child(action.node, 'returns');
  return {
    ...base,
    type: 'generic',
    body: resolveBody(action, resolver),
    returns: returns && typeAt(returns, resolver.registry.types),
  };
}

function resolveBody({ node }: PendingAction, resolver: Resolver): GenericAction['body'] {
  const [run, reactor] = [child(node, 'run'), child(node, 'reactor')];
  if (run && !reactor) return { kind: 'code', code: resolver.code(run, node.value.options) };
  if (run || !reactor) {
    throw new Mistake(node, 'conflict', 'a generic action has either "run" or "reactor"');
  }
  if (node.value.options !== undefined) {
    throw new Mistake(keyOf(at(node, 'options')), 'conflict', '"options" go with "run"');
  }
  checkReactorCall(reactor, child(node, 'arguments')?.entries, resolver);
  return { kind: 'reactor', reactor: reactor.value };
}
