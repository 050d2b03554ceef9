import { AshlarError, type Input, type Values } from '../api.js';
import {
  findStored,
  hiddenFields,
  linkValue,
  own,
  sameValue,
  WARNING_CODES,
  type Attribute,
  type Scope,
  type UpdateAction,
} from '../internal-api.js';
import { readChange, type AttributeChange } from './changes.js';
import { amend, fieldOf, type HistoryLayout } from './layout.js';
import { toText, versionsAfter } from './record.js';

/** Adds the action `revert`, unless the resource has its own. As an action, it is on every interface. */
export function addRevert(layout: HistoryLayout): void {
  const { resource, versions } = layout;
  const { update } = resource.primary;
  if (update === undefined || resource.actions.has('revert')) return;
  const { position } = versions;
  const { type } = fieldOf(versions, 'id', 'attribute');
  const revert: UpdateAction = {
    ...update,
    name: 'revert',
    description: 'Puts the record back as it was after one of its versions.',
    position,
    expose: update.expose && versions.expose,
    arguments: new Map([
      ['version', { name: 'version', description: 'The id of the version.', position, type }],
    ]),
    accept: new Map(),
    managedInputs: new Map(),
    rules: [],
    // It would only repeat the warnings of the primary update.
    ignoredWarnings: WARNING_CODES,
    optimisticLock: undefined,
    delegate: {
      action: update,
      input: (scope, stored, args) => inputToRevert(scope, layout, update, stored, args),
    },
  };
  amend(resource, { actions: new Map([...resource.actions, [revert.name, revert]]) });
}

/**
 * Builds the input that undoes every later version. It works backwards from the stored record, so it
 * needs no earlier version, which may have been pruned or never kept.
 */
async function inputToRevert(
  scope: Scope,
  layout: HistoryLayout,
  update: UpdateAction,
  stored: Values,
  args: Values,
): Promise<Input> {
  const { resource, versions, relationship, record } = layout;
  const id = toText(args.version ?? null);
  const hidden = await hiddenFields(scope, resource, stored);
  const lookup = {
    resource: versions,
    by: versions.primaryKey,
    keys: [[id]],
    view: 'caller',
    via: relationship,
  } as const;
  const [version] = hidden.has(relationship.name) ? [] : await findStored(scope, lookup);
  if (!version || linkValue(record.attributes, version) !== linkValue(record.referenced, stored)) {
    throw new AshlarError({
      code: 'not_found',
      message: `This ${resource.name} has no such version.`,
      field: 'version',
    });
  }

  const restorable = layout.attributes.filter(
    ({ attribute: { name, type, private: isPrivate } }) =>
      update.accept.has(name) &&
      !hidden.has(name) &&
      (scope.system || !isPrivate) &&
      type.name !== 'file',
  );
  const nextChanges = new Map<Attribute, AttributeChange>();
  for await (const later of versionsAfter(scope, layout, [stored], id)) {
    for (const tracked of restorable) {
      const change = nextChanges.has(tracked.attribute) ? undefined : readChange(tracked, later);
      if (change) nextChanges.set(tracked.attribute, change);
    }
  }

  const input: Values = {};
  for (const [{ name, type }, { values, isOutdated }] of nextChanges) {
    if (isOutdated) {
      const message = `The values of ${name} have been converted since that version, so it cannot be restored.`;
      throw new AshlarError({ code: 'invalid', message, field: 'version' });
    }
    // A value that is the same is left out, or it would need the right to give that field.
    const cast = values && type.cast(values.from);
    if (values && !(cast?.ok && sameValue(type, cast.value, own(stored, name) ?? null)))
      input[name] = values.from;
  }
  const lock = update.optimisticLock?.name;
  return lock === undefined ? input : { ...input, [lock]: stored[lock] };
}
