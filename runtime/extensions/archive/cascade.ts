import {
  AshlarError,
  hintAmong,
  type Context,
  type Json,
  type Manifest,
  type Model,
  type RecordChange,
  type Report,
  type Values,
} from '../api.js';
import {
  defined,
  describeViolation,
  findStored,
  IntegrityViolation,
  linkValue,
  scopeBehind,
  specOf,
  storeRows,
  type Attribute,
  type BelongsTo,
  type Resource,
  type Scope,
} from '../internal-api.js';

/** Lists the relationships whose records are archived and restored with those of a resource. */
export function cascadesOf(manifest: Manifest): readonly string[] {
  return specOf(manifest).archive?.cascade ?? [];
}

export function verifyCascades(manifest: Manifest, model: Model, report: Report): void {
  const resource = model.resources.get(manifest.name);
  const children = resource?.relationships.filter((each) => 'inverse' in each) ?? [];
  for (const [index, name] of cascadesOf(manifest).entries()) {
    const path = ['archive', 'cascade', index];
    const target = children.find((each) => each.name === name)?.target;
    if (target === undefined) {
      report.error(
        `${manifest.name} has no has_many or has_one "${name}"`,
        path,
        hintAmong(
          name,
          children.map((each) => each.name),
        ),
      );
    } else if (!archiveAttributeOf(model, target)) {
      report.error(`${target.name} archives nothing`, path, 'give it "archive: true"');
    } else if (target.source !== resource?.source) {
      report.error(
        `a cascade cannot lead from the source ${resource?.source} to ${target.source}`,
        path,
      );
    }
  }
}

function archiveAttributeOf(model: Model, resource: Resource): Attribute | undefined {
  const manifest = model.manifest('resource', resource.name);
  const name = manifest && specOf(manifest).archive?.attribute;
  return resource.attributes.find((each) => each.name === name);
}

/**
 * Archives or restores the children of records that have just been archived or restored. A child gets
 * its parent's very time, which is how a restore tells it from one that was archived before.
 */
export async function cascadeArchive(
  changes: readonly RecordChange[],
  context: Context,
): Promise<void> {
  // The children's own cascades may go any number of levels deep. They end, since no record changes twice.
  const outer: Scope & Partial<CascadeScope> = scopeBehind(context);
  const scope = { ...outer, writeHookCall: undefined, reached: outer.reached ?? new Set<string>() };
  const { model } = scope;
  const resource = defined(model.resources.get(changes[0]?.resource ?? ''), 'the resource');
  const { name } = defined(archiveAttributeOf(model, resource), 'the time of archiving');
  const parents = changes.flatMap(({ old, record, changed }) =>
    old && record && changed.includes(name)
      ? [{ record, before: old[name] ?? null, after: record[name] ?? null }]
      : [],
  );
  if (parents.length === 0) return;
  for (const { record } of parents) scope.reached.add(rowName(resource, record));
  const names = cascadesOf(defined(model.manifest('resource', resource.name), 'the manifest'));
  for (const relationship of resource.relationships) {
    if ('inverse' in relationship && names.includes(relationship.name))
      await followParents(scope, relationship.inverse, parents);
  }
}

interface CascadeScope extends Scope {
  /** The records that this cascade has archived so far. One may be reached by several relationships. */
  readonly reached: Set<string>;
}

interface ParentChange {
  readonly record: Readonly<Values>;
  readonly before: Json;
  readonly after: Json;
}

async function followParents(
  scope: CascadeScope,
  link: BelongsTo,
  parents: readonly ParentChange[],
): Promise<void> {
  const { source: resource, attributes, referenced } = link;
  const attribute = defined(archiveAttributeOf(scope.model, resource), 'the time of archiving');
  const byLink = new Map(parents.map((parent) => [linkValue(referenced, parent.record), parent]));
  const keys = parents.map(({ record }) => referenced.map(({ name }) => record[name] ?? null));
  const children = await findStored(scope, {
    resource,
    by: attributes,
    keys,
    view: 'raw',
    lock: true,
  });
  const to = (time: Json, old: Values) => ({
    old,
    values: { ...old, [attribute.name]: time },
    changed: () => [attribute],
  });

  const archived: ReturnType<typeof to>[] = [];
  const updated: ReturnType<typeof to>[] = [];
  for (const child of children) {
    const parent = byLink.get(linkValue(attributes, child));
    const time = child[attribute.name] ?? null;
    if (parent === undefined) continue;
    if (time === parent.before) (time === null ? archived : updated).push(to(parent.after, child));
    // A child that was archived within the same millisecond would otherwise be restored with its parent.
    else if (
      typeof time === 'string' &&
      time === parent.after &&
      !scope.reached.has(rowName(resource, child))
    ) {
      updated.push(to(new Date(Date.parse(time) - 1).toISOString(), child));
    }
  }
  for (const { values } of archived) scope.reached.add(rowName(resource, values));
  try {
    await storeRows(
      scope,
      { resource, action: { name: 'cascade', type: 'destroy', soft: true } },
      archived,
    );
    await storeRows(scope, { resource, action: { name: 'cascade', type: 'update' } }, updated);
  } catch (thrown) {
    if (!(thrown instanceof IntegrityViolation)) throw thrown;
    throw new AshlarError(describeViolation(scope, resource, thrown, updated[0]?.values ?? {}));
  }
}

function rowName({ name, primaryKey }: Resource, record: Readonly<Values>): string {
  return JSON.stringify([name, linkValue(primaryKey, record)]);
}
