import type { Expr } from '../../expression/tree.js';
import type { Aggregate, Field, Resource, ValueField } from '../../model/resource.js';
import type { Type, ValueType } from '../../values/type.js';
import {
  described,
  FREE_OBJECT,
  listOf,
  objectOf,
  orNull,
  required,
  type GeneratedSchema,
  scalarSchema,
} from './schema.js';
import type { SchemaTarget } from './target.js';

/**
 * Describes an output value. It has no constraints, because a stored value may be older than they
 * are.
 */
export function outputSchema(target: SchemaTarget, type: Type, nullable: boolean): GeneratedSchema {
  const schema = scalarSchema(type) ?? structureOf(target, type);
  if (schema === undefined) return target.json;
  return nullable ? orNull(schema) : schema;
}

export function declaredOutput(target: SchemaTarget, type: ValueType): GeneratedSchema {
  return described(outputSchema(target, type, !type.required), type.description);
}

function isDeclared(type: Type): type is ValueType {
  return 'cast' in type;
}

function structureOf(target: SchemaTarget, type: Type): GeneratedSchema | undefined {
  const member = (inner: Type) =>
    isDeclared(inner) ? declaredOutput(target, inner) : outputSchema(target, inner, true);
  if (type.base === 'array') return listOf(type.items ? member(type.items) : target.json);
  if (type.base !== 'object') return undefined;
  // An inferred object may be a record, and the fields of a record depend on who reads it.
  if (!isDeclared(type) || type.fields === undefined) return FREE_OBJECT;
  return objectOf([...type.fields].map(([name, field]) => required(name, member(field))));
}

/** Describes the result of an expression. An object literal has exactly the keys that it lists. */
export function formulaSchema(target: SchemaTarget, expr: Expr): GeneratedSchema {
  if (expr.kind !== 'object') return outputSchema(target, expr.type, true);
  return objectOf(expr.entries.map(([key, value]) => required(key, formulaSchema(target, value))));
}

export function fieldSchema(target: SchemaTarget, field: ValueField): GeneratedSchema {
  const schema =
    field.kind === 'aggregate'
      ? aggregateSchema(target, field)
      : outputSchema(target, field.type, mayBeNull(field));
  return described(schema, field.description);
}

function aggregateSchema(target: SchemaTarget, aggregate: Aggregate): GeneratedSchema {
  const { operator, field, path, type } = aggregate;
  const holder = path.at(-1)?.target;
  if (operator !== 'list' || !field || !holder) {
    return outputSchema(target, type, mayBeNull(aggregate));
  }
  return listOf(outputSchema(target, field.type, mayBeNull(field) || mayBeHidden(holder, field)));
}

function mayBeNull(field: ValueField): boolean {
  if (field.kind === 'attribute') return !field.type.required;
  if (field.kind !== 'aggregate') return true;
  const needsRows = ['avg', 'median', 'min', 'max', 'first'].includes(field.operator);
  return needsRows && (field.default ?? null) === null;
}

/**
 * Tells whether a field policy may leave the field out of a record. Relationships other than
 * `belongs_to` come back empty instead.
 */
export function mayBeHidden({ fieldPolicies }: Resource, field: Field): boolean {
  if (field.kind === 'relationship' && field.form !== 'belongs_to') return false;
  const held = field.kind === 'relationship' ? field.attributes : [field];
  if (held.every((part) => part.kind === 'attribute' && part.primaryKey)) return false;
  return fieldPolicies.some(({ fields }) => fields.has(field.name));
}
