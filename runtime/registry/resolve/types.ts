import { literal } from '../../expression/build.js';
import type { Environment } from '../../expression/environment.js';
import type { Expr } from '../../expression/tree.js';
import { type AnyNode, nodeAt, child, entries, keyOf, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Argument } from '../../model/action.js';
import { declareType, TypeDeclarationError } from '../../values/declare.js';
import type { Json, JsonObject } from '../../values/json.js';
import type { TypeDefinition, ValueType } from '../../values/type.js';
import type { TypeSpec } from '../generated/specs.js';
import {
  readAsType,
  hasExpression,
  missingSignHint,
  valueAt,
  warnOfMissingSigns,
} from './expressions.js';
import { checkDistinct, namedEntity } from './names.js';
import type { ModelResolver } from './resolver.js';

type CustomTypes = ReadonlyMap<string, TypeDefinition>;

/**
 * Resolves a type declaration. `overrides` replace options of the declaration, such as `required`
 * for a key.
 */
export function typeAt(
  node: Node<TypeSpec>,
  custom: CustomTypes,
  overrides: JsonObject = {},
): ValueType {
  try {
    refuseStrayOptions(node, custom);
    return declareType({ ...declarationOf(node, custom), ...overrides }, custom);
  } catch (error) {
    if (!(error instanceof TypeDeclarationError)) throw error;
    throw new ManifestError(nodeAt(node, ...error.path), 'invalid_type', error.message, error.hint);
  }
}

/**
 * Refuses an option that belongs to another extension's type. The schema alone allows every such
 * option on every type.
 */
function refuseStrayOptions(node: Node<TypeSpec>, custom: CustomTypes): void {
  const { type } = node.value;
  const own = custom.get(type)?.options ?? {};
  for (const { options = {} } of custom.values()) {
    const stray = Object.keys(options).find((k) => node.entries?.has(k) && !Object.hasOwn(own, k));
    if (stray === undefined) continue;
    throw new ManifestError(
      keyOf(nodeAt(node, stray)),
      'invalid_type',
      `the type ${type} takes no "${stray}"`,
    );
  }
}

/**
 * Returns a type's declaration, with the defaults of an object's fields read from their source
 * text.
 */
function declarationOf(node: Node<TypeSpec>, custom: CustomTypes): JsonObject {
  const declaration: Record<string, Json> = { ...(node as AnyNode as Node<JsonObject>).value };
  const itemType = child(node, 'items');
  if (itemType) declaration.items = declarationOf(itemType, custom);
  if (!node.value.fields) return declaration;
  const fields = entries(node, 'fields').map(([name, field]) => {
    const written = child(field, 'default');
    const typed = written && { default: readAsType(written, typeAt(field, custom)) };
    return [name, { ...declarationOf(field, custom), ...typed }] as const;
  });
  return { ...declaration, fields: Object.fromEntries(fields) };
}

/**
 * Returns a value that has no expression in it, cast and checked against the type's constraints.
 */
export function literalAt(
  node: Node,
  type: ValueType,
  subject: string,
  environment?: Environment,
): Json {
  if (hasExpression(node.value)) {
    throw new ManifestError(
      node,
      'invalid_value',
      `${subject} must be a plain value, not an expression`,
    );
  }
  const cast = type.cast(readAsType(node, type));
  if (cast.ok) return cast.value;
  const { path = [], message = 'is not valid', hint } = cast.problems[0] ?? {};
  const part = path.length > 0 ? `${subject}, at ${path.join('/')},` : subject;
  const advice = (environment && missingSignHint(node, environment, type)) ?? hint;
  throw new ManifestError(nodeAt(node, ...path), 'invalid_value', `${part} ${message}`, advice);
}

/**
 * Checks a value or expression against a type. A literal is checked here, and not on each write.
 */
export function typedValueAt(
  node: Node,
  type: ValueType,
  subject: string,
  environment: Environment,
): Expr {
  if (hasExpression(node.value)) return valueAt(node, environment, type);
  return literal(literalAt(node, type, subject, environment), type);
}

export function defaultAt(
  node: Node<TypeSpec>,
  type: ValueType,
  resolver: ModelResolver,
  environment: Environment,
): Expr | undefined {
  const written = child(node, 'default');
  if (!written || written.value === null) return undefined;
  const value = typedValueAt(written, type, 'the default', environment);
  warnOfMissingSigns(written, environment, resolver.problems);
  return value;
}

/** Resolves typed inputs by name: the arguments of an action, or the inputs of a reactor. */
export function resolveArguments(
  written: readonly (readonly [string, Node<TypeSpec>])[],
  resolver: ModelResolver,
  environment = resolver.environment(),
): Map<string, Argument> {
  checkDistinct(written, 'an input', resolver.problems);
  const resolved = resolver.problems.attemptAll(written, ([name, node]) => {
    const type = typeAt(node, resolver.registry.types);
    return [
      name,
      { ...namedEntity(name, node), type, default: defaultAt(node, type, resolver, environment) },
    ] as const;
  });
  return new Map(resolved);
}
