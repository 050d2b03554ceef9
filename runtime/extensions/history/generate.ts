import type { AppDraft, Draft, Json, JsonObject, Manifest } from '../api.js';
import { own, specOf, type ResourceManifestSpec } from '../internal-api.js';

const PERSISTED = 'history.names';

/** The longest text that all databases can index. */
export const MAX_INDEXED_LENGTH = 255;

/** The names of what was generated for one resource. They differ from the usual ones if the app has taken those. */
export interface GeneratedNames {
  /** The resource of the versions. */
  readonly versions: string;
  /** The relationship from a record to its versions. */
  readonly relationship: string;
  /** For each many-to-many relationship, the resource of its added and removed links. */
  readonly links: ReadonlyMap<string, string>;
}

export function generatedNamesOf(manifest: Manifest): GeneratedNames | undefined {
  return manifest.getPersisted(PERSISTED) as GeneratedNames | undefined;
}

/** Returns the name of a version's relationship to the links that it changed in a many-to-many. */
export function linksFieldOf(relationship: string): string {
  return `links_${relationship}`;
}

/** Adds the resource of versions, and the relationship to it, for each resource with `history`. */
export function generateVersions(app: AppDraft): void {
  const drafts = app.manifests('resource').filter((draft) => draft.getOption([], 'history'));
  if (drafts.length === 0) return;
  const sourceOf = (draft: Draft) => {
    const domain = app
      .manifests('domain')
      .find(({ name }) => name === draft.getOption([], 'domain'));
    return draft.getOption([], 'source') ?? domain?.getOption([], 'source') ?? 'main';
  };
  const inMain = app.manifests('resource').filter((draft) => sourceOf(draft) === 'main');
  const specs = new Map(inMain.map((draft) => [draft.name, specOf(draft)]));
  for (const draft of drafts) {
    if (specs.has(draft.name)) generateFor(app, draft, specs);
    else
      draft.error(
        `"history" needs Ashlar's own tables, which are in the source main, but ${draft.name} is in the source ${JSON.stringify(sourceOf(draft))}`,
        ['history'],
      );
  }
}

/** `specs` has the resources of the main source. */
function generateFor(
  app: AppDraft,
  draft: Draft,
  specs: ReadonlyMap<string, ResourceManifestSpec>,
): void {
  const spec = specOf(draft);
  const origin = { from: draft, cause: ['history'] };
  const versions = app.freeName('resource', `${draft.name}_version`);
  const links = new Map<string, string>();
  for (const [name, { many_to_many: target, through = '' }] of Object.entries(
    spec.relationships ?? {},
  )) {
    const targetSpec = target === undefined ? undefined : specs.get(target);
    // A policy cannot reach into another source, so links that lead there are not kept.
    if (!targetSpec || !specs.has(through) || spec.history?.except?.includes(name)) continue;
    const resource = app.freeName('resource', `${versions}_${name}`);
    links.set(name, resource);
    app.add({ ...namesOf(spec, resource), ...linkManifest(versions, targetSpec) }, origin);
  }
  const manifest = { ...namesOf(spec, versions), ...versionManifest(draft, links) };
  app.add(manifest, origin);

  const taken = {
    ...spec.attributes,
    ...spec.relationships,
    ...spec.aggregates,
    ...spec.calculations,
  };
  const relationship = own(taken, 'versions') ? 'history_versions' : 'versions';
  draft.addEntity(['relationships'], {
    name: relationship,
    description: 'One version for each write of this record, newest first.',
    has_many: versions,
    inverse: 'record',
    sort: ['-id'],
  });
  draft.persist(PERSISTED, { versions, relationship, links } satisfies GeneratedNames);
}

/** Names a generated resource. When the resource that it belongs to is renamed, it follows. */
function namesOf(
  { name, renamed_from: former }: ResourceManifestSpec,
  generated: string,
): JsonObject {
  const suffix = generated.slice(name.length);
  return {
    kind: 'resource',
    name: generated,
    ...(former !== undefined && { renamed_from: former + suffix }),
  };
}

/** Lists the attributes that a manifest declares as its primary key. There are none if it has the default key. */
function keyNamesOf({ attributes = {}, relationships = {} }: ResourceManifestSpec): string[] {
  const declared = Object.entries(attributes).flatMap(([name, { primary_key: isKey }]) =>
    isKey ? name : [],
  );
  const links = Object.entries(relationships).flatMap(([name, link]) =>
    link.primary_key ? (link.attribute ?? `${name}_id`) : [],
  );
  return [...new Set([...declared, ...links])];
}

/** Names the attributes of a foreign key to that resource. They are numbered, so that no rename of its key affects them. */
function foreignKeyTo(spec: ResourceManifestSpec, name: string): string[] {
  return [
    name,
    ...keyNamesOf(spec)
      .slice(1)
      .map((_, index) => `${name}_${index + 2}`),
  ];
}

/** Whether a record's id, as text, may be too long for an index. */
function mayHaveLongId(spec: ResourceManifestSpec): boolean {
  const [name, ...others] = keyNamesOf(spec);
  if (name === undefined) return false;
  const declared = spec.attributes?.[name];
  return (
    others.length > 0 || declared === undefined || Number(declared.max_length) > MAX_INDEXED_LENGTH
  );
}

/**
 * Describes the versions, without the attribute that each of them has for each attribute of the
 * record. Transformers may still add attributes, so those are left to `layOutHistory`.
 */
function versionManifest(draft: Draft, links: GeneratedNames['links']): JsonObject {
  const spec = specOf(draft);
  const { multitenancy } = spec;
  const policies = draft.getOption(['history'], 'policies');
  const recordKey = foreignKeyTo(spec, 'record_key');
  const hasLongKey = mayHaveLongId(spec);
  const backfill = multitenancy && spec.attributes?.[multitenancy.attribute]?.backfill;
  const linkFields = [...links].map(
    ([name, resource]) => [linksFieldOf(name), { has_many: resource, inverse: 'version' }] as const,
  );
  return {
    description: `One write of a ${draft.name}.`,
    expose: spec.expose && policies !== undefined,
    ...(policies !== undefined && { policies }),
    ...(multitenancy && {
      multitenancy: {
        attribute: 'record_tenant',
        from: multitenancy.from,
        global: multitenancy.global,
      },
    }),
    attributes: {
      record_id: {
        type: hasLongKey ? 'text' : 'string',
        required: true,
        trim: false,
        description: 'The id of the record, as text.',
      },
      at: { type: 'datetime', required: true, description: 'When it was written.' },
      actor_id: {
        type: 'string',
        description: 'The id of the actor, as text. It is null for the system.',
      },
      action_type: { type: 'enum', values: ['create', 'update', 'destroy'], required: true },
      action: { type: 'string', required: true, description: 'The name of the action.' },
      ...(multitenancy && {
        record_tenant: {
          type: 'string',
          private: true,
          // When tenants are introduced, a version goes to the tenant that its record goes to.
          ...(backfill !== undefined && {
            backfill: tenantBackfill(backfill, multitenancy.attribute),
          }),
        },
      }),
    },
    relationships: {
      // The database unlinks the versions of a deleted record, so they never pass to a later one with its key.
      record: {
        belongs_to: draft.name,
        attribute: recordKey,
        ...unlinkOnDelete(spec),
        private: true,
      },
      ...Object.fromEntries(linkFields),
    },
    calculations: {
      changes: {
        run: 'history#changes',
        type: 'json',
        options: { resource: draft.name },
        description:
          'What changed, as { NAME: { from, to } } or, for a many-to-many, { NAME: { added, removed } }.',
      },
    },
    indexes: [
      [...recordKey, 'id'],
      ...(hasLongKey ? [] : [['record_id', 'id']]),
      ...(multitenancy ? [['record_tenant', 'id']] : []),
      ...(spec.history?.keep ? [['at']] : []),
    ],
    actions: { read: { type: 'read', sort: ['-id'] } },
  };
}

/** A manifest cannot say this of a link to an existing table, so there it is left to `layOutHistory`. */
function unlinkOnDelete({ existing }: ResourceManifestSpec): JsonObject {
  return existing ? {} : { on_delete: 'nullify' };
}

function tenantBackfill(backfill: Json, attribute: string): Json {
  const isConstant = typeof backfill !== 'string' || !backfill.startsWith('=');
  return isConstant ? backfill : `=record.${attribute}`;
}

/** Describes the links that versions have added or removed. They are rows, so that policies can filter them. */
function linkManifest(versions: string, target: ResourceManifestSpec): JsonObject {
  return {
    description: `A ${target.name} that a ${versions} has linked or unlinked.`,
    expose: false,
    attributes: { added: { type: 'boolean', required: true }, linked_id: { type: 'json' } },
    relationships: {
      version: { belongs_to: versions, required: true, on_delete: 'cascade' },
      target: {
        belongs_to: target.name,
        attribute: foreignKeyTo(target, 'target_key'),
        ...unlinkOnDelete(target),
      },
    },
    actions: { read: { type: 'read' } },
  };
}
