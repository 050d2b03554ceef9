import { hintAmong } from '../../errors/suggest.js';
import type { Environment, FieldShape, RecordShape } from '../../expression/environment.js';
import { type AnyNode, keyOf, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Attribute, Field, Identity, Resource } from '../../model/resource.js';
import { fieldShape } from '../../model/shape.js';
import type { Type } from '../../values/type.js';
import type { ResourceManifestSpec } from '../generated/specs.js';
import type { Lazy } from './lazy.js';
import { lookUp } from './names.js';
import type { ModelResolver } from './resolver.js';

export type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

export interface PendingField {
  readonly kind: 'attribute' | 'relationship' | 'computed';
  readonly node: AnyNode;
  readonly resolve: Lazy<Field>;
}

/** A resource whose fields are resolved when something first needs them. */
export class PendingResource {
  readonly name: string;
  readonly fields = new Map<string, PendingField>();
  readonly identities = new Map<string, Lazy<Identity>>();
  /** The names of the attributes of its primary key. */
  readonly key: string[] = [];
  /** The type of `arg` in each of its actions. */
  readonly argumentTypes: Type[] = [];

  constructor(
    readonly node: Node<ResourceManifestSpec>,
    /**
     * The resource being built. Other resources refer to it from the start, and it is filled in as
     * its parts are resolved.
     */
    readonly resource: Mutable<Resource>,
    readonly all: ReadonlyMap<string, PendingResource>,
    readonly resolver: ModelResolver,
  ) {
    this.name = resource.name;
  }

  get tenantAttribute(): string | undefined {
    return this.node.value.multitenancy?.attribute;
  }

  /** Whether its expressions see the user's own roles, because those of a tenant do not count here. */
  get ownRoles(): boolean {
    return this.resolver.app.rolesPerTenant && this.node.value.multitenancy?.from !== 'tenant';
  }

  declare(kind: PendingField['kind'], name: string, node: AnyNode, resolve: () => Field): void {
    const lazy = this.resolver.dependencies.lazy(`${this.name}.${name}`, keyOf(node), resolve);
    if (!this.fields.has(name)) this.fields.set(name, { kind, node, resolve: lazy });
  }

  resourceNamed(name: string, node: AnyNode): PendingResource {
    return lookUp(this.all, name, node, 'there is no resource');
  }

  /** Returns the pending form of a resource, such as a relationship's target. */
  pendingOf(resource: Resource): PendingResource {
    return this.resourceNamed(resource.name, this.node);
  }

  field(name: string, node: AnyNode): Field {
    return lookUp(this.fields, name, node, `${this.name} has no field`).resolve();
  }

  attribute(name: string, node: AnyNode): Attribute {
    const pending = this.fields.get(name);
    const field = pending?.kind === 'attribute' ? pending.resolve() : undefined;
    if (field?.kind === 'attribute') return field;
    const names = [...this.fields].filter(([, { kind }]) => kind === 'attribute').map(([n]) => n);
    const hint = names.includes(`${name}_id`)
      ? `did you mean "${name}_id"?`
      : hintAmong(name, names);
    throw new ManifestError(node, 'unknown_name', `${this.name} has no attribute "${name}"`, hint);
  }

  identity(name: string, node: AnyNode): Identity {
    if (this.node.value.identities?.[name]?.where !== undefined) {
      throw new ManifestError(
        node,
        'conflict',
        `the identity ${name} has a "where", so it identifies no record`,
      );
    }
    return lookUp(this.identities, name, node, `${this.name} has no identity`)();
  }

  /** Returns the environment for checking an expression over this resource's records. */
  environment(runsIn: Environment['runsIn'], more: Partial<Environment> = {}): Environment {
    return this.environmentWithoutRecord({
      record: this.#shape(runsIn === 'sql'),
      runsIn,
      ...more,
    });
  }

  /** Returns the environment for an expression of this resource that has no record, such as a default. */
  environmentWithoutRecord(more: Partial<Environment> = {}): Environment {
    return this.resolver.environment({ ownRoles: this.ownRoles, ...more });
  }

  /** Returns the environment for an expression that may read only the record's own attributes. */
  rowEnvironment(runsIn: Environment['runsIn'], what: string): Environment {
    const shape = this.#shape(true);
    const field = (name: string): FieldShape | undefined =>
      (this.fields.get(name)?.kind ?? 'attribute') === 'attribute'
        ? shape.field(name)
        : { kind: 'refused', reason: `${what} reads only attributes, and ${name} is none` };
    return this.environment(runsIn, { record: { ...shape, field } });
  }

  /** Returns the environment for the filter by which a relationship or aggregate of `owner` picks this resource's records. */
  filterEnvironment(owner: PendingResource): Environment {
    return this.environment('sql', {
      outer: this.fields.has('outer') ? undefined : owner.#shape(true),
    });
  }

  #shape(sqlOnly: boolean): RecordShape {
    return {
      name: this.name,
      fieldNames: () => this.fields.keys(),
      field: (name) => {
        const field = this.fields.get(name)?.resolve();
        const shape = field && fieldShape(field, { sqlOnly });
        if (field?.kind !== 'relationship' || shape?.kind !== 'relationship') return shape;
        // Whatever reads another record is computed by the database.
        return { ...shape, target: this.pendingOf(field.target).#shape(true) };
      },
    };
  }
}
