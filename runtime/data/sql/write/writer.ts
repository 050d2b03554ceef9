import type { Attribute, BelongsTo, Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import type { QueryScope } from '../../query-scope.js';
import {
  IntegrityViolation,
  type BrokenConstraint,
  type ConditionalUpdate,
  type DataWriter,
  type UnsetTest,
} from '../../writer.js';
import { NotNullViolation } from '../connections/database-errors.js';
import { advanceCounter } from '../counter.js';
import type { Dialect, UncheckedDelete } from '../dialects/dialect.js';
import { ConstraintViolation } from '../executor.js';
import {
  assertWritable,
  findMissingParent,
  findRequired,
  findUnique,
  insertIntoExisting,
  readBack,
} from '../existing/existing-writer.js';
import { belongsTos, foreignKeyOf, identityIndex, isCounter } from '../migrate/declared-tables.js';
import { PRIMARY_KEY } from '../migrate/table-schema.js';
import { deleteRows, updateRows } from './change.js';
import { updateIf } from './conditional-update.js';
import { insertRows } from './insert.js';

type Operation = 'insert' | 'update' | 'delete';

/** Stores rows in a SQL database, on the connection or transaction of one scope. */
export class SqlWriter implements DataWriter {
  constructor(private readonly scope: QueryScope) {}

  async insert(resource: Resource, rows: readonly Values[], isUnset?: UnsetTest): Promise<void> {
    const key = resource.attributes.find(
      (each) => isCounter(each) && rows[0]?.[each.name] === null,
    );
    const attributes = key
      ? resource.attributes.filter((each) => each !== key)
      : resource.attributes;
    try {
      assertWritable(resource);
      if (resource.existing) return await insertIntoExisting(this.scope, resource, rows, isUnset);
      const generated = await insertRows(this.scope, resource, attributes, rows, key);
      if (key) rows.forEach((row, index) => (row[key.name] = generated[index] ?? null));
    } catch (thrown) {
      throw this.#translate(thrown, resource, 'insert');
    }
  }

  async update(
    resource: Resource,
    attributes: readonly Attribute[],
    rows: readonly Values[],
  ): Promise<void> {
    try {
      assertWritable(resource);
      await updateRows(this.scope, resource, attributes, rows);
      if (resource.existing) await readBack(this.scope, resource, rows);
    } catch (thrown) {
      throw this.#translate(thrown, resource, 'update');
    }
  }

  async updateIf(
    update: ConditionalUpdate,
    key: readonly Json[],
    values: Readonly<Values>,
  ): Promise<Values | undefined> {
    // An existing table may store other values than it is given, or have several rows with one key.
    if (update.resource.existing) return undefined;
    try {
      return await updateIf(this.scope, update, key, values);
    } catch (thrown) {
      if (thrown instanceof ConstraintViolation) return undefined;
      throw thrown;
    }
  }

  async delete(resource: Resource, rows: readonly Values[]): Promise<void> {
    try {
      assertWritable(resource);
      await deleteRows(this.scope, resource, rows);
    } catch (thrown) {
      throw this.#translate(thrown, resource, 'delete');
    }
  }

  advanceAutoIncrement(resource: Resource): Promise<void> {
    return advanceCounter(this.scope.db, resource);
  }

  get deleteUnchecked(): DataWriter['deleteUnchecked'] {
    const { uncheckedDelete } = this.scope.db.dialect;
    return (
      uncheckedDelete && ((groups, links) => this.#deleteUnchecked(uncheckedDelete, groups, links))
    );
  }

  async #deleteUnchecked(
    { start, incomingKeys }: UncheckedDelete,
    groups: ReadonlyMap<Resource, readonly Values[]>,
    links: readonly BelongsTo[],
  ): Promise<void> {
    const keys = links.map(foreignKeyOf);
    // The caller cannot enforce a foreign key that the manifests do not declare, so one stops the delete.
    for (const [name, table] of await this.scope.db.query({ text: incomingKeys }, [])) {
      const isAffected = keys.some(
        (key) => key.table.toLowerCase() === String(table).toLowerCase(),
      );
      if (isAffected && !keys.some((key) => key.name === name)) {
        throw new IntegrityViolation({ kind: 'still_referenced' });
      }
    }
    for (const [resource, rows] of groups) await deleteRows(this.scope, resource, rows, start);
  }

  #translate(thrown: unknown, resource: Resource, operation: Operation): unknown {
    if (resource.existing && thrown instanceof NotNullViolation)
      return new IntegrityViolation(findRequired(resource, thrown));
    if (!(thrown instanceof ConstraintViolation)) return thrown;
    return new IntegrityViolation(
      findConstraint(this.scope.db.dialect, resource, thrown, operation),
    );
  }
}

/** Finds the constraint that a driver's error is about. Some drivers name it, and others its columns. */
function findConstraint(
  dialect: Dialect,
  resource: Resource,
  violation: ConstraintViolation,
  operation: Operation,
): BrokenConstraint {
  const { kind, target } = violation;
  if (kind === 'check') {
    const description = target.constraint
      ? `the check "${target.constraint}"`
      : 'a rule of its table';
    return { kind, description };
  }
  if (kind === 'unique') {
    if (resource.existing) return findUnique(resource, violation);
    const columns = target.columns?.join();
    const key = resource.primaryKey.map(({ column }) => dialect.storedName(column)).join();
    if (target.constraint === PRIMARY_KEY || columns === key) return { kind: 'primary_key' };
    const identity = [...resource.identities, ...(resource.partialIdentities ?? [])].find(
      (candidate) => {
        const index = identityIndex(resource, candidate);
        return index.name === target.constraint || index.columns.join() === columns;
      },
    );
    return { kind, identity };
  }
  if (operation === 'insert' || (operation === 'update' && kind === 'missing_parent')) {
    if (resource.existing) return findMissingParent(resource, violation);
    const isIt = (link: BelongsTo) => foreignKeyOf(link).name === target.constraint;
    return { kind: 'missing_parent', relationship: belongsTos(resource).find(isIt) };
  }
  return {
    kind: 'still_referenced',
    dependsOnOrder: dialect.schema.deletesRowByRow || kind === 'too_deep',
  };
}
