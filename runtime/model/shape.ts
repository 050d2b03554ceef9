import type { FieldShape, RecordShape } from '../expression/environment.js';
import type { Type } from '../values/type.js';
import type { AppSettings } from './model.js';
import type { Field, Resource } from './resource.js';
import { whyOnlyIncluded } from './source.js';

export interface ShapeOptions {
  /** Tells whether the field is visible to whoever wrote the expression. */
  readonly exists?: (resource: Resource, field: Field) => boolean;
  /** Refuses what is not `filterable`. */
  readonly callerFilter?: boolean;
  /** Refuses calculations that have no SQL form. */
  readonly sqlOnly?: boolean;
}

/** Describes a resource to the expression checker. The options apply to related resources too. */
export function shapeOf(resource: Resource, options: ShapeOptions = {}): RecordShape {
  const exists = (field: Field) => options.exists?.(resource, field) ?? true;
  return {
    name: resource.name,
    field(name) {
      const field = resource.fields.get(name);
      return field && exists(field) ? fieldShape(field, options) : undefined;
    },
    fieldNames: () => [...resource.fields.values()].filter(exists).map((field) => field.name),
  };
}

export function fieldShape(field: Field, options: ShapeOptions): FieldShape {
  if (field.kind === 'relationship') {
    const attributes =
      field.form === 'belongs_to' ? field.attributes.map(({ name }) => name) : undefined;
    const target = shapeOf(field.target, options);
    return {
      kind: 'relationship',
      many: field.many,
      target,
      attributes,
      whyNotFollowed: whyOnlyIncluded(field),
    };
  }
  if (field.kind === 'code') {
    return refused(`${field.name} is computed by code, so no expression can use it`);
  }
  if (options.callerFilter && !field.filterable) {
    return refused(`${field.name} cannot be filtered by`);
  }
  if (options.sqlOnly && field.kind === 'calculation' && field.inMemory) {
    return refused(`${field.name} is computed in memory, so the database cannot use it`);
  }
  return { kind: 'value', type: field.type, attribute: field.kind === 'attribute' };
}

function refused(reason: string): FieldShape {
  return { kind: 'refused', reason };
}

const UNKNOWN: Type = { base: 'unknown' };

/** Returns the type of a set of named values, such as `actor`, `arg` or `input`. */
export function objectTypeOf(named: ReadonlyMap<string, { readonly type: Type }>): Type {
  return { base: 'object', fields: new Map([...named].map(([name, { type }]) => [name, type])) };
}

/** Returns the types of the variables that describe the caller, which every expression may read. */
export function callerVariables(app: AppSettings): Record<string, Type> {
  return { actor: objectTypeOf(app.actor), tenant: UNKNOWN, context: UNKNOWN };
}
