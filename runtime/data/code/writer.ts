import { AshlarError } from '../../errors/ashlar-error.js';
import { withVariables } from '../../expression/bindings.js';
import type { LayerContext } from '../../model/data-layer.js';
import { isCounter, type Attribute, type Resource } from '../../model/resource.js';
import { NO_SOURCE, type CodeSource } from '../../model/source.js';
import { accessByLookup } from '../../policy/access-path.js';
import { castTo } from '../../values/cast.js';
import type { Values } from '../../values/json.js';
import { isPlainObject } from '../../values/types/json.js';
import type { QueryScope } from '../query-scope.js';
import { KEYS, type KeyMatch } from '../query.js';
import type { DataReader } from '../reader.js';
import { visibilityOf } from '../visibility.js';
import { IntegrityViolation, type DataWriter } from '../writer.js';
import { recordIn } from './expressions.js';
import { castLayerRecord, textOfValues, type LayerCaller } from './records.js';

let lastUnstoredKey = 0;

/**
 * Writes through a data layer in code. Such a layer has no constraints, so keys and identities are
 * checked by a read first: otherwise a create could replace a record that its caller may not see.
 */
export class CodeWriter implements DataWriter {
  constructor(
    private readonly scope: QueryScope,
    private readonly source: CodeSource,
    private readonly call: LayerCaller,
    private readonly reader: DataReader,
  ) {}

  async insert(resource: Resource, rows: readonly Values[]): Promise<void> {
    const counter = resource.attributes.find(isCounter);
    const isKeyGenerated = resource.primaryKey.some(
      ({ generated, name }) => generated && rows[0]?.[name] === null,
    );
    if (
      !isKeyGenerated &&
      (await this.#isTaken(resource, { by: resource.primaryKey }, rows, false))
    ) {
      throw new IntegrityViolation({ kind: 'primary_key' });
    }
    await this.#checkIdentities(resource, resource.attributes, rows, false);
    for (const row of rows) {
      if (counter && this.source.name === NO_SOURCE)
        row[counter.name] = castTo(counter.type, ++lastUnstoredKey) ?? null;
      const given = resource.attributes.filter(
        (each) => each !== counter || row[each.name] !== null,
      );
      const record = valuesNamed(given, row);
      await this.#write('create', resource, row, (context) =>
        this.source.layer.create?.({ resource: resource.name, record }, context),
      );
    }
  }

  async update(
    resource: Resource,
    attributes: readonly Attribute[],
    rows: readonly Values[],
  ): Promise<void> {
    await this.#checkIdentities(resource, attributes, rows, true);
    for (const row of rows) {
      const write = {
        resource: resource.name,
        key: valuesNamed(resource.primaryKey, row),
        changes: valuesNamed(attributes, row),
      };
      await this.#write('update', resource, row, (context) =>
        this.source.layer.update?.(write, context),
      );
    }
  }

  async delete(resource: Resource, rows: readonly Values[]): Promise<void> {
    for (const row of rows) {
      const write = { resource: resource.name, key: valuesNamed(resource.primaryKey, row) };
      await this.#write('destroy', resource, row, (context) =>
        this.source.layer.destroy?.(write, context),
      );
    }
  }

  /** Calls the layer, and takes over what it says that it stored. Nothing could undo the call, so a dry run skips it. */
  async #write(
    operation: 'create' | 'update' | 'destroy',
    resource: Resource,
    row: Values,
    work: (context: LayerContext) => unknown,
  ): Promise<void> {
    if (this.source.layer[operation] === undefined) {
      throw new AshlarError({
        code: 'bad_request',
        message: `The source ${this.source.name} cannot ${operation} records.`,
      });
    }
    if (this.scope.dryRun) return;
    const stored = await this.call(async (context) => await work(context));
    // A function with an arrow may return anything by accident, such as the Map that it wrote to.
    if (operation !== 'destroy')
      Object.assign(row, castLayerRecord(resource, isPlainObject(stored) ? stored : {}, row));
  }

  async #checkIdentities(
    resource: Resource,
    written: readonly Attribute[],
    rows: readonly Values[],
    areStored: boolean,
  ): Promise<void> {
    for (const identity of resource.identities) {
      const by = [...identity.keys, ...(resource.tenancy ? [resource.tenancy.attribute] : [])];
      if (!by.some((attribute) => written.includes(attribute))) continue;
      if (await this.#isTaken(resource, { by, ignoreCase: identity.ignoreCase }, rows, areStored)) {
        throw new IntegrityViolation({ kind: 'unique', identity });
      }
    }
  }

  /** Says whether two of the rows, or one of them and another record, have the same values. */
  async #isTaken(
    resource: Resource,
    keyMatch: KeyMatch,
    rows: readonly Values[],
    areStored: boolean,
  ): Promise<boolean> {
    const keys = rows
      .map((row) => keyMatch.by.map(({ name }) => row[name] ?? null))
      .filter((key) => !key.includes(null));
    if (keys.length === 0) return false;
    const texts = keys.map((key) => JSON.stringify(key));
    if (
      new Set(keyMatch.ignoreCase ? texts.map((text) => text.toLowerCase()) : texts).size <
      keys.length
    )
      return true;

    const visibility = visibilityOf(accessByLookup(resource), 'raw', true);
    const found = await this.reader.read(
      { visibility, keyMatch },
      withVariables(this.scope.bindings, { [KEYS]: keys }),
    );
    const own = new Set(areStored ? rows.map((row) => textOfValues(resource.primaryKey, row)) : []);
    return found.rows.some((row) => !own.has(textOfValues(resource.primaryKey, recordIn(row))));
  }
}

function valuesNamed(attributes: readonly Attribute[], row: Readonly<Values>): Values {
  return Object.fromEntries(
    attributes.map(({ name }) => [name, structuredClone(row[name] ?? null)]),
  );
}
