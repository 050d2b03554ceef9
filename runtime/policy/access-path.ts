import { FALSE, literal, TRUE } from '../expression/build.js';
import type { Expr, RequestTest, Variable } from '../expression/tree.js';
import { rewrite } from '../expression/walk.js';
import type { Action } from '../model/action.js';
import type { Resource } from '../model/resource.js';

/**
 * How a request reaches a record: by which action, and through which relationship. One query may
 * have several, as with a filter on a parent.
 */
export interface AccessPath {
  readonly resource: Resource;
  /** Absent if the resource has no primary read to authorize a look-up. */
  readonly action?: Action;
  /** The names of the relationship that was followed last, as `resource.relationship`. */
  readonly via: readonly string[];
  /** False for an include or look-up: the request's `arg` belongs to another action. */
  readonly hasOwnArguments: boolean;
}

/** Returns the access path of the action that the caller asked for, or of the one that it delegates to. */
export function accessByAction(
  resource: Resource,
  action: Action,
  via: readonly string[] = [],
): AccessPath {
  const delegate = action.type === 'update' ? action.delegate?.action : undefined;
  return { resource, action: delegate ?? action, via, hasOwnArguments: delegate === undefined };
}

/**
 * Returns the access path of an include or look-up, which uses the primary read unless another is
 * named.
 */
export function accessByLookup(
  resource: Resource,
  via: readonly string[] = [],
  action: Action | undefined = resource.primary.read,
): AccessPath {
  return { resource, action, via, hasOwnArguments: false };
}

/**
 * Replaces the tests that the access path alone decides with their values, so that policies for
 * other actions vanish.
 */
export function specialize(expr: Expr, accessPath: AccessPath): Expr {
  const writes =
    accessPath.action !== undefined && !['read', 'generic'].includes(accessPath.action.type);
  return rewrite(expr, (node) => {
    if (node.kind === 'request') return resolveRequestTest(node, accessPath);
    if (node.kind === 'write' && !writes) return FALSE;
    if (node.kind === 'variable' && node.root === 'arg' && !accessPath.hasOwnArguments) {
      return defaultOfArgument(node, accessPath.action);
    }
    return undefined;
  });
}

function resolveRequestTest(
  { test, names }: RequestTest,
  accessPath: AccessPath,
): Expr | undefined {
  const among = (facts: readonly (string | undefined)[]) =>
    names.some((name) => facts.includes(name)) ? TRUE : FALSE;
  switch (test) {
    case 'action':
      return among([accessPath.action?.name]);
    case 'action_type':
      return among([accessPath.action?.type ?? 'read']);
    case 'accessing_from':
      return among(accessPath.via);
    default:
      return undefined;
  }
}

function defaultOfArgument({ path, type }: Variable, action: Action | undefined): Expr {
  const [name = '', ...inner] = path;
  const preset = action?.arguments.get(name)?.default;
  if (preset === undefined) return literal(null, type);
  return inner.reduce<Expr>(
    (object, key) => ({ kind: 'member', type, object, key: literal(key) }),
    preset,
  );
}
