import { resolve } from 'node:path';
import type { Position } from '../../errors/diagnostic.js';
import { defined } from '../../errors/invariant.js';
import { hintAmong } from '../../errors/suggest.js';

import { child, entries, keyOf, nodeAt, type AnyNode, type Node } from '../../manifest/node.js';
import { positionOf } from '../../manifest/position.js';
import { ManifestError } from '../../manifest/problems.js';
import type { DataLayerDefinition } from '../../model/data-layer.js';
import { belongsTos, type Relationship } from '../../model/resource.js';
import {
  MAIN_SOURCE,
  MEMORY_SOURCE,
  NO_SOURCE,
  whyCrossing,
  whyNotInMain,
  whyOnlyIncluded,
  type DataSource,
} from '../../model/source.js';
import { isObject } from '../../values/json.js';
import { isPlainObject } from '../../values/types/json.js';
import type {
  AppManifestSpec,
  DomainManifestSpec,
  ResourceManifestSpec,
  SourceSpec,
} from '../generated/specs.js';
import { loadExport } from '../load-extensions.js';
import { lookUp } from './names.js';
import type { PendingResource } from './pending-resource.js';
import type { ModelResolver } from './resolver.js';

type WrittenSource = Node<SourceSpec>;

const WRITE_FUNCTIONS = ['create', 'update', 'destroy'] as const;
const LAYER_KEYS = ['sorted', 'read', ...WRITE_FUNCTIONS];

/** The layer of `source: none`, which has no records and accepts every write. */
const NO_LAYER: DataLayerDefinition = {
  read: () => [],
  create: () => undefined,
  update: () => undefined,
  destroy: () => undefined,
};

/** Resolves the app's `sources`, with the three that need no declaration. */
export async function resolveSources(resolver: ModelResolver): Promise<Map<string, DataSource>> {
  const sources = new Map<string, DataSource>([
    [MAIN_SOURCE, { kind: 'database', name: MAIN_SOURCE, timezone: 'UTC' }],
    [MEMORY_SOURCE, { kind: 'database', name: MEMORY_SOURCE, url: 'memory', timezone: 'UTC' }],
    [NO_SOURCE, { kind: 'code', name: NO_SOURCE, layer: NO_LAYER, options: null }],
  ]);
  const [app] = resolver.manifests<AppManifestSpec>('app').values();
  for (const [name, node] of app ? entries(app, 'sources') : []) {
    try {
      sources.set(name, await resolveSource(name, node, resolver));
    } catch (error) {
      resolver.problems.record(error);
    }
  }
  // Every resource of a source that has an error would repeat it.
  resolver.problems.endPhase();
  return sources;
}

async function resolveSource(
  name: string,
  node: WrittenSource,
  resolver: ModelResolver,
): Promise<DataSource> {
  const allow = (what: string, ...keys: string[]) => {
    const stray = Object.keys(node.value).find((key) => !keys.includes(key));
    if (stray === undefined) return;
    throw new ManifestError(
      keyOf(nodeAt(node, stray)),
      'conflict',
      `${what} takes no "${stray}"`,
      `it takes: ${keys.join(', ')}`,
    );
  };
  if (name === MEMORY_SOURCE || name === NO_SOURCE) {
    throw new ManifestError(
      keyOf(node),
      'reserved',
      `the source ${name} is built in`,
      'use it without declaring it',
    );
  }
  const { url, pool, options = null } = node.value;
  if (name === MAIN_SOURCE) {
    allow('main is the database of --database, so it', 'timezone');
    return { kind: 'database', name, timezone: timezoneOf(node) };
  }
  if (url !== undefined) {
    allow('a database', 'url', 'pool', 'timezone');
    return {
      kind: 'database',
      name,
      url: urlFrom(resolver.directory, url),
      pool,
      timezone: timezoneOf(node),
    };
  }
  const [run, shipped] = [child(node, 'run'), child(node, 'layer')];
  const reference = run ?? shipped;
  if (reference === undefined) {
    throw new ManifestError(node, 'missing_key', 'a source needs "url", "run" or "layer"');
  }
  allow('a data layer', run ? 'run' : 'layer', 'options');
  const layer = run ? await loadExport(run, resolver.modules) : shippedLayer(reference, resolver);
  return { kind: 'code', name, layer: checkLayer(layer, reference), options };
}

/** Makes the path of a SQLite file relative to the app's folder, as other paths in manifests are. */
function urlFrom(directory: string, url: string): string {
  const [, path] = /^sqlite:(?:\/\/)?(.+)$/i.exec(url) ?? [];
  return path === undefined || path === ':memory:' ? url : `sqlite:${resolve(directory, path)}`;
}

function timezoneOf(node: WrittenSource): string {
  const { timezone: timeZone } = node.value;
  if (timeZone === undefined) return 'UTC';
  try {
    return new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone;
  } catch {
    throw new ManifestError(
      nodeAt(node, 'timezone'),
      'invalid_value',
      `there is no time zone "${timeZone}"`,
      'write it like Europe/Berlin',
    );
  }
}

function shippedLayer(name: Node<string>, { registry }: ModelResolver): unknown {
  const layers = new Map(
    registry.extensions.flatMap(({ dataLayers = {} }) => Object.entries(dataLayers)),
  );
  return lookUp(layers, name.value, name, 'no extension has the data layer');
}

/** Checks the shape of a layer. Nothing checks a module's types as it loads, so a misspelt key would otherwise be ignored. */
function checkLayer(exported: unknown, node: Node<string>): DataLayerDefinition {
  const refuse = (problem: string, hint?: string) =>
    new ManifestError(node, 'code', `${node.value} ${problem}`, hint);
  const keys: Readonly<Record<string, unknown>> = isObject(exported) ? exported : {};
  if (typeof keys.read !== 'function') {
    throw refuse(
      'is not a data layer',
      'write: export default defineDataLayer({ read(query, context) { … } })',
    );
  }
  const stray = isPlainObject(keys)
    ? Object.keys(keys).find((key) => !LAYER_KEYS.includes(key))
    : undefined;
  if (stray !== undefined)
    throw refuse(`has the key "${stray}", which no data layer has`, hintAmong(stray, LAYER_KEYS));
  const wrong = WRITE_FUNCTIONS.find(
    (key) => keys[key] !== undefined && typeof keys[key] !== 'function',
  );
  if (wrong !== undefined) throw refuse(`has a "${wrong}" that is not a function`);
  if (keys.sorted !== undefined && typeof keys.sorted !== 'boolean')
    throw refuse('has a "sorted" that is neither true nor false');
  return exported as DataLayerDefinition;
}

/** Returns the source that a resource names, or else that of its domain. */
export function sourceOf(node: Node<ResourceManifestSpec>, resolver: ModelResolver): DataSource {
  const domain = resolver.manifests<DomainManifestSpec>('domain').get(node.value.domain ?? '');
  const name = child(node, 'source') ?? (domain && child(domain, 'source'));
  if (name === undefined) return defined(resolver.sources.get(MAIN_SOURCE), 'the main source');
  return lookUp(resolver.sources, name.value, name, 'there is no source');
}

/** Refuses what the resource's source cannot do, and the writes that would have to cross sources. */
export function checkSourceRules(owner: PendingResource): void {
  const { resource, node, resolver } = owner;
  const refuse = (position: Position, message: string, hint?: string) =>
    resolver.problems.add({ ...position, severity: 'error', code: 'conflict', message, hint });
  for (const link of belongsTos(resource)) {
    const reason =
      whyCrossing(link) ??
      (resource.inDatabase ? undefined : `the source ${resource.source} is no database`);
    if (reason === undefined || link.onDelete === 'restrict') continue;
    refuse(
      positionOf(nodeAt(node, 'relationships', link.name, 'on_delete')),
      `${reason}, so no foreign key can ${link.onDelete}`,
      'do it in a reactor',
    );
  }
  for (const rule of new Set([...resource.actions.values()].flatMap(({ rules }) => rules))) {
    const crossing = rule.kind === 'manage' ? whyCrossing(rule.relationship) : undefined;
    if (crossing !== undefined)
      refuse(
        rule.position,
        `${crossing}, and a transaction writes to one source`,
        'accept the foreign key, or use a reactor',
      );
    const outside = rule.kind === 'run' ? whyNotInMain(resource, `"${rule.command}"`) : undefined;
    if (outside !== undefined) refuse(rule.position, outside);
  }
  checkLayerActions(owner);
}

/** Refuses the actions that the resource's data layer has no function for. */
function checkLayerActions({ resource, node, resolver }: PendingResource): void {
  const source = resolver.sources.get(resource.source);
  if (source?.kind !== 'code') return;
  for (const action of resource.actions.values()) {
    if (action.type === 'read' || action.type === 'generic') continue;
    const needed = action.type === 'destroy' && action.soft ? 'update' : action.type;
    if (source.layer[needed] !== undefined) continue;
    const message = `the data layer of the source ${source.name} has no "${needed}", so ${resource.name} cannot have the action ${action.name}`;
    const place = keyOf(nodeAt(node, 'actions', action.name));
    resolver.problems.error(
      place,
      'conflict',
      message,
      'add that function to the layer, or remove the action',
    );
  }
}

/** Refuses a relationship that a sort or an aggregate would have to follow, if it can only be included. */
export function requireFollowable(path: readonly Relationship[], node: AnyNode): void {
  for (const relationship of path) {
    const reason = whyOnlyIncluded(relationship);
    if (reason !== undefined) throw new ManifestError(node, 'wrong_field', reason);
  }
}
