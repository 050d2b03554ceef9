import { admitCall } from '../admit-call.js';
import { isOffNetwork, withholdIfPrivate } from '../../data/resolve/privacy.js';
import { GIVEN_TENANT } from '../../data/tenant.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { amendPublicForm } from '../../errors/public-form.js';
import { withVariables } from '../../expression/bindings.js';
import type { WriteAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { castEntries } from '../write/cast.js';
import type { Changeset } from '../write/changeset.js';
import {
  beginWrite,
  type WriteContext,
  type WriteEntry,
  type WriteOutcome,
  type WriteScope,
} from '../write/context.js';
import {
  forbidden,
  isRejection,
  joinPath,
  prefixPaths,
  runCollectingErrors,
  withPathPrefix,
} from '../write/errors.js';
import { write } from '../write/pipeline.js';

// This allows hundreds of levels, which only an input or a `value` that contains itself reaches.
const MAX_PATH_LENGTH = 10_000;

/** An entry whose path is relative to its owner's input. */
export type NestedEntry = WriteEntry & { readonly path: string };

/** A call of a related resource's primary action, as part of its owner's write. */
export interface NestedWrite {
  readonly resource: Resource;
  readonly type: WriteAction['type'];
  readonly entries: readonly NestedEntry[];
  /** Makes `accessing_from` hold. It is for records that the relationship has or creates, never for those that it looks up. */
  readonly via?: Relationship;
  readonly onUpsertMatch?: WriteContext['onUpsertMatch'];
}

/** Runs other resources' primary actions on behalf of one record, as the same caller. */
export class NestedWriter {
  readonly scope: WriteScope;

  constructor(
    scope: WriteScope,
    readonly owner: Changeset,
  ) {
    this.scope = withinTenantOf(scope, owner);
  }

  /** Runs the writes in turn, and reports the input errors of all of them together. */
  run(...writes: readonly NestedWrite[]): Promise<WriteOutcome[]> {
    return runCollectingErrors(writes.map((each) => () => this.#runOne(each)));
  }

  async #runOne({
    resource,
    type,
    entries,
    via,
    onUpsertMatch,
  }: NestedWrite): Promise<readonly WriteOutcome[]> {
    const located = entries.map((entry) => ({
      ...entry,
      path: joinPath(this.owner.entry.path, entry.path),
    }));
    if (located[0] === undefined) return [];
    if (located[0].path.length > MAX_PATH_LENGTH) throw nestedTooDeeply();
    try {
      const context = {
        ...this.#begin(resource, type, via, located[0].path),
        onUpsertMatch,
      };
      await admitCall(this.scope, context.action, located.length);
      return await write(this.scope, context, castEntries(this.scope, context, located));
    } catch (thrown) {
      throw this.withoutPrivatePath(entries[0]?.path ?? '', thrown);
    }
  }

  /**
   * Hides a path that starts at a private relationship. The network sees those errors at the owner
   * itself.
   */
  withoutPrivatePath(path: string, thrown: unknown): unknown {
    const { resource, context, entry } = this.owner;
    const [name = ''] = path.split('/');
    const relationship = context.action.managedInputs.get(name)?.relationship.name ?? name;
    if (!isRejection(thrown) || !isOffNetwork(resource, relationship)) return thrown;
    for (const error of thrown.errors)
      amendPublicForm(error, { field: undefined, path: entry.path });
    return thrown;
  }

  #begin(
    resource: Resource,
    type: WriteAction['type'],
    via: Relationship | undefined,
    path: string,
  ): WriteContext {
    const action = resource.primary[type];
    if (action === undefined) {
      const refusal = forbidden(this.scope, `${resource.name} has no primary ${type} action.`);
      throw new AshlarError(prefixPaths(path, [withholdIfPrivate(refusal, resource)]));
    }
    try {
      return beginWrite(this.scope, resource, action, via);
    } catch (thrown) {
      throw withPathPrefix(path, thrown);
    }
  }
}

function nestedTooDeeply(): AshlarError {
  return new AshlarError({
    code: 'limit_exceeded',
    message: 'The write is nested too deeply.',
    hint: 'does an input contain itself?',
  });
}

/**
 * Returns the scope in the owner's tenant. Even where the system works across tenants, related
 * records belong to their owner's.
 */
export function withinTenantOf(
  scope: WriteScope,
  { resource, context, values }: Changeset,
): WriteScope {
  if (resource.tenancy === undefined || context.tenant !== null) return scope;
  const tenant = values[resource.tenancy.attribute.name];
  return { ...scope, bindings: withVariables(scope.bindings, { tenant, [GIVEN_TENANT]: tenant }) };
}
