import { hintAmong } from '../../errors/suggest.js';
import { nodeAt, child, entries, items, keyOf, type Node } from '../../manifest/node.js';
import { substringNode } from '../../manifest/position.js';
import { AlreadyReportedError, ManifestError } from '../../manifest/problems.js';
import { actionInputs } from '../../model/action-inputs.js';
import type { Action } from '../../model/action.js';
import type { Domain, InterfaceFunction } from '../../model/model.js';
import type { DomainManifestSpec, InterfaceFunctionSpec } from '../generated/specs.js';
import { conditionAt } from './expressions.js';
import { lookUp, namedEntity } from './names.js';
import { includesAt, loadsAt } from './paths.js';
import type { PendingResource } from './pending-resource.js';
import type { ModelResolver } from './resolver.js';

type Resources = ReadonlyMap<string, PendingResource>;
type FunctionNode = Node<InterfaceFunctionSpec>;

export function resolveDomains(resources: Resources, resolver: ModelResolver): Map<string, Domain> {
  const domains = new Map<string, Domain>();
  for (const [name, node] of resolver.manifests<DomainManifestSpec>('domain')) {
    const functions = resolver.problems.attemptEach(
      entries(node, 'interface'),
      ([key, entry]) => [key, resolveFunction(key, entry, resources)] as const,
    );
    domains.set(name, { ...namedEntity(name, node), interface: new Map(functions) });
  }
  return domains;
}

function resolveFunction(
  name: string,
  node: FunctionNode,
  resources: Resources,
): InterfaceFunction {
  const [owner, action] = actionAt(child(node, 'action'), resources);
  const { args = [], get_by: getBy, filter } = node.value;
  checkArgs(node, action, owner);
  checkReadKeys(node, action, owner);
  return {
    ...namedEntity(name, node),
    resource: owner.resource,
    action,
    args,
    getBy,
    filter: filter?.replace(/^=/, ''),
    include: includesAt(items(node, 'include'), owner),
    load: loadsAt(items(node, 'load'), owner),
  };
}

function actionAt(node: Node<string>, resources: Resources): [PendingResource, Action] {
  const dot = node.value.indexOf('.');
  const [resourceName, name] = [node.value.slice(0, dot), node.value.slice(dot + 1)];
  const owner = lookUp(
    resources,
    resourceName,
    substringNode(node, { start: 0, end: dot }),
    'there is no resource',
  );
  const place = substringNode(node, { start: dot + 1, end: node.value.length });
  lookUp(new Map(entries(owner.node, 'actions')), name, place, `${owner.name} has no action`);
  const action = owner.resource.actions.get(name);
  if (!action) throw new AlreadyReportedError();
  return [owner, action];
}

function checkArgs(
  node: FunctionNode,
  action: Action,
  { resource, resolver }: PendingResource,
): void {
  const inputs = actionInputs(resource, action).map(({ name }) => name);
  for (const arg of items(node, 'args').filter(({ value }) => !inputs.includes(value))) {
    const message = `${node.value.action} has no input "${arg.value}"`;
    resolver.problems.error(arg, 'unknown_name', message, hintAmong(arg.value, inputs));
  }
}

function checkReadKeys(node: FunctionNode, action: Action, owner: PendingResource): void {
  const stray = ['get_by', 'filter'].find(
    (key) => action.type !== 'read' && node.entries?.has(key),
  );
  if (stray !== undefined) {
    throw new ManifestError(
      keyOf(nodeAt(node, stray)),
      'conflict',
      `"${stray}" goes with a read action`,
    );
  }
  owner.resolver.problems.attemptEach(items(node, 'get_by'), (name) =>
    owner.attribute(name.value, name),
  );
  const filter = child(node, 'filter');
  // The filter is passed on as a caller's filter, which cannot use `env()`.
  if (filter) conditionAt(filter, owner.environment('sql', { readEnv: undefined }));
}
