import pluralize from 'pluralize';
import { hintAmong } from '../../errors/suggest.js';
import { child, entries, nodeAt, type Node } from '../../manifest/node.js';
import type { Resource, Tenancy } from '../../model/resource.js';
import { MAIN_SOURCE } from '../../model/source.js';
import type { ResourceManifestSpec } from '../generated/specs.js';
import { resolveActions } from './actions.js';
import { resolveAggregate } from './aggregates.js';
import { declareAttributes } from './attributes.js';
import { resolveCalculation } from './calculations.js';
import { checkTableKeys } from './existing.js';
import { conditionAt } from './expressions.js';
import { declareIdentities, resolveIndexes, resolvePartialIdentities } from './identities.js';
import { checkFieldNames, checkResourceNames, namedEntity } from './names.js';
import { requireSortable } from './paths.js';
import { PendingResource } from './pending-resource.js';
import { resolveRelationship } from './relationships.js';
import type { ModelResolver } from './resolver.js';
import { resolveResourcePolicies } from './resource-policies.js';
import { checkSourceRules, sourceOf } from './sources.js';

const FIELD_SECTIONS = ['attributes', 'relationships', 'aggregates', 'calculations'] as const;

/**
 * Resolves all resources. Each stage runs for all of them before the next starts, since they refer
 * to each other.
 */
export function resolveResources(resolver: ModelResolver): ReadonlyMap<string, PendingResource> {
  const all = new Map<string, PendingResource>();
  for (const [name, node] of resolver.manifests<ResourceManifestSpec>('resource')) {
    const resource = emptyResource(node, resolver);
    resolver.resources.set(name, resource);
    all.set(name, new PendingResource(node, resource, all, resolver));
  }
  checkResourceNames(all, resolver.problems);
  for (const stage of [declareFields, fillFields, resolveActions, checkSourceRules]) {
    for (const pending of all.values()) stage(pending);
  }
  resolveResourcePolicies(all, resolver);
  return all;
}

function emptyResource(node: Node<ResourceManifestSpec>, resolver: ModelResolver): Resource {
  const spec = node.value;
  const source = resolver.attempt(() => sourceOf(node, resolver));
  return {
    plural: spec.plural ?? spec.name.replace(/[^_]+$/, (word) => pluralize(word)),
    ...namedEntity(spec.name, node),
    table: hasTable(node) ? (spec.table ?? spec.name) : undefined,
    existing: spec.existing ?? false,
    renamedFrom: spec.renamed_from,
    domain: spec.domain,
    source: source?.name ?? MAIN_SOURCE,
    inDatabase: source?.kind !== 'code',
    expose: spec.expose,
    ignoredWarnings: spec.ignore_warnings ?? [],
    privateFields: spec.private_fields,
    attributes: [],
    relationships: [],
    fields: new Map(),
    primaryKey: [],
    identities: [],
    indexes: [],
    actions: new Map(),
    primary: {},
    policies: [],
    fieldPolicies: [],
    scopes: new Map(),
  };
}

function hasTable(node: Node<ResourceManifestSpec>): boolean {
  const actions = entries(node, 'actions');
  const onlyGeneric =
    actions.length > 0 && actions.every(([, { value }]) => value.type === 'generic');
  return !onlyGeneric || FIELD_SECTIONS.some((section) => entries(node, section).length > 0);
}

function declareFields(owner: PendingResource): void {
  checkTableKeys(owner);
  declareAttributes(owner);
  declareIdentities(owner);
  const written = [...owner.fields].map(([name, { node }]) => [name, node] as const);
  for (const section of FIELD_SECTIONS.slice(1)) written.push(...entries(owner.node, section));
  for (const [name, node] of entries(owner.node, 'relationships')) {
    owner.declare('relationship', name, node, () => resolveRelationship(name, node, owner));
  }
  for (const [name, node] of entries(owner.node, 'aggregates')) {
    owner.declare('computed', name, node, () => resolveAggregate(name, node, owner));
  }
  for (const [name, node] of entries(owner.node, 'calculations')) {
    owner.declare('computed', name, node, () => resolveCalculation(name, node, owner));
  }
  checkFieldNames(written, owner);
}

function fillFields(owner: PendingResource): void {
  const { resource, resolver } = owner;
  const { problems } = resolver;
  const fields = problems.attemptEach(owner.fields.values(), (field) => field.resolve());
  resource.fields = new Map(fields.map((field) => [field.name, field]));
  resource.attributes = fields.filter((field) => field.kind === 'attribute');
  resource.relationships = fields.filter((field) => field.kind === 'relationship');
  resource.primaryKey = resource.attributes.filter((attribute) => attribute.primaryKey);
  resource.identities = problems.attemptEach(owner.identities.values(), (identity) => identity());
  resource.partialIdentities = resolvePartialIdentities(owner);
  resource.tenancy = resolver.attempt(() => resolveTenancy(owner));
  resource.indexes = resolveIndexes(owner);
  const scopes = problems.attemptEach(
    entries(owner.node, 'scopes'),
    ([name, node]) => [name, conditionAt(node, owner.rowEnvironment('sql', 'a scope'))] as const,
  );
  resource.scopes = new Map(scopes);
}

function resolveTenancy(owner: PendingResource): Tenancy | undefined {
  const section = child(owner.node, 'multitenancy');
  if (!section) return undefined;
  const { app, problems } = owner.resolver;
  const { from, global } = section.value;
  const name = child(section, 'attribute');
  const attribute = owner.attribute(name.value, name);
  requireSortable(attribute, name, 'the tenant');
  if (!app.actor.has(from)) {
    const message = `the actor has no field "${from}"`;
    // A missing `tenant` field is only a warning, because trusted code can still name the tenant.
    if (from === 'tenant') {
      const hint = 'declare it under "actor" in the app manifest, or name another with "from"';
      problems.warn(section, 'no_tenant', `${message}, so no token names a tenant`, hint);
    } else {
      problems.error(
        nodeAt(section, 'from'),
        'unknown_name',
        message,
        hintAmong(from, app.actor.keys()),
      );
    }
  }
  const giver = owner.resolver.registry.extensions.find((it) => it.tenantHint !== undefined);
  const isGiven = app.rolesPerTenant && from === 'tenant';
  return { attribute, from, global, hint: isGiven ? giver?.tenantHint : undefined };
}
