import { extendBindings, type Scope } from '../../actions/scope.js';
import { tenantOf } from '../../actions/tenant.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { evaluate } from '../../expression/evaluate.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { sameValue } from '../../values/compare.js';
import { type Json, own, type Values } from '../../values/json.js';
import type { ImportField } from '../read/table.js';
import { fillDefaults, needsValue } from './defaults.js';
import type { ImportRow, RejectRow, ImportWriter } from './types.js';
import { type ImportedChange, TableStore } from './table-store.js';
import { findUpsertTarget, type UpsertMatch, matchInBatches, type UpsertTarget } from './upsert.js';

/** Describes an attribute as a field of an imported file. */
export function attributeField({ name, type, column }: Attribute): ImportField {
  return { name, type, alias: column };
}

/** Imports rows directly, with any attribute and no action. Only the system may use it. */
export class TableWriter implements ImportWriter {
  readonly takesCastValues = true;
  readonly fields: readonly ImportField[];
  readonly required: readonly string[];
  private readonly table: TableStore;
  private readonly tenant: Json;
  private target?: UpsertTarget;

  constructor(
    private readonly scope: Scope,
    private readonly resource: Resource,
    private readonly reject: RejectRow,
    private readonly upsert?: string | true,
  ) {
    this.table = new TableStore(scope, resource, reject);
    this.tenant = tenantOf(scope, resource);
    this.fields = resource.attributes.map(attributeField);
    const given = this.tenant === null ? undefined : resource.tenancy?.attribute;
    // An upsert may bring only the columns that it changes.
    this.required = (upsert === undefined ? resource.attributes : [])
      .filter((attribute) => needsValue(attribute) && attribute !== given)
      .map(({ name }) => name);
  }

  async write(all: readonly ImportRow[]): Promise<void> {
    const items = this.tenant === null ? all : all.filter((item) => this.assignTenant(item));
    if (this.upsert === undefined || items[0] === undefined) {
      return this.store(items.map((item) => this.toInsert(item)));
    }
    this.target ??= findUpsertTarget(items[0], this.upsert);
    for await (const run of matchInBatches(this.scope, this.resource, this.target, items)) {
      await this.store(run.map((match) => this.toUpsert(match)));
    }
  }

  finish(): Promise<void> {
    return this.table.advanceAutoIncrement();
  }

  private store(changes: readonly (ImportedChange | undefined)[]): Promise<void> {
    return this.table.store(changes.filter((change) => change !== undefined));
  }

  private refuse(item: ImportRow, errors: readonly ErrorDetail[]): undefined {
    this.reject(item, errors);
    return undefined;
  }

  /** Puts the row in the import's tenant, or rejects it if it names another. */
  private assignTenant(item: ImportRow): boolean {
    const field = this.resource.tenancy?.attribute.name ?? '';
    item.values[field] = own(item.values, field) ?? this.tenant;
    if (item.values[field] === this.tenant) return true;
    this.reject(item, [{ code: 'invalid', message: `${field} names another tenant`, field }]);
    return false;
  }

  private toInsert(item: ImportRow): ImportedChange | undefined {
    // Only an existing table has defaults of its own, for the columns that the file lacks.
    const given = this.resource.existing ? Object.keys(item.values) : undefined;
    const isUnset =
      given && ((attribute: Attribute) => !given.includes(attribute.name) && !attribute.default);
    const errors = fillDefaults(this.scope, this.resource.attributes, item.values);
    return errors
      ? this.refuse(item, errors)
      : { item, old: null, values: item.values, changed: () => [], isUnset };
  }

  private toUpsert({ item, stored }: UpsertMatch): ImportedChange | undefined {
    if (stored === undefined) return this.toInsert(item);
    const { values } = item;
    const given = this.resource.attributes.filter(
      ({ name, primaryKey, generated }) =>
        Object.hasOwn(values, name) && !((primaryKey || generated) && values[name] === null),
    );
    const errors = fillDefaults(this.scope, given, values);
    if (errors) return this.refuse(item, errors);

    const changed = given.filter(
      ({ name, type }) => !sameValue(type, values[name] ?? null, stored[name] ?? null),
    );
    const key = changed.find(({ primaryKey }) => primaryKey)?.name;
    if (key !== undefined) {
      const message = `${key} differs from that of the stored record, and a key never changes`;
      return this.refuse(item, [{ code: 'invalid', message, field: key }]);
    }
    if (changed.length === 0) return undefined;
    const row = { ...stored };
    for (const { name } of changed) row[name] = values[name] ?? null;
    const written = [...changed, ...this.applyUpdateTimestamps(row, stored, given)];
    return { item, old: stored, values: row, changed: () => written };
  }

  /**
   * Applies the changes that follow every update, such as `updated_at`, unless the file has that
   * column.
   */
  private applyUpdateTimestamps(
    row: Values,
    stored: Values,
    given: readonly Attribute[],
  ): Attribute[] {
    const { scope, resource } = this;
    const touched = new Set<Attribute>();
    for (const rule of resource.primary.update?.rules ?? []) {
      if (rule.kind !== 'set' || !rule.onlyIfChanged || rule.when) continue;
      const write = { old: stored, new: row, changing: () => true, given: () => true };
      for (const { attribute, value } of rule.assignments) {
        if (given.includes(attribute)) continue;
        row[attribute.name] = evaluate(value, extendBindings(scope, { record: row, write }));
        touched.add(attribute);
      }
    }
    return [...touched];
  }
}
