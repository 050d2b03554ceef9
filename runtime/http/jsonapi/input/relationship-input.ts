import { isSettable, managingInput } from '../../../actions/manage/linkage-inputs.js';
import { foreignKeyInput, toKey } from '../../../actions/manage/linkage.js';
import type { Scope } from '../../../actions/scope.js';
import { tenantOf } from '../../../actions/tenant.js';
import { hintAmong } from '../../../errors/suggest.js';
import type { Json, Values } from '../../../values/json.js';
import { HttpError } from '../../http-error.js';
import { idAsInput } from '../ids.js';
import { objectAt, type ObjectShape } from './document.js';
import { linkedIds } from './identifiers.js';
import type { ResourceObjectTarget } from './resource-object.js';
import { withBodyPointers } from './request-input.js';

const RELATIONSHIP: ObjectShape = {
  name: 'a relationship object',
  members: ['data', 'meta', 'links'],
};

/** An input that came from outside `attributes`, with its pointer into the body. */
export interface LocatedInput {
  readonly name: string;
  readonly value: unknown;
  readonly pointer: string;
}

/**
 * Converts a member of `relationships` to the input that manages the relationship, or else to the
 * foreign key of a `belongs_to`.
 */
export async function relationshipInput(
  scope: Scope,
  destination: ResourceObjectTarget,
  name: string,
  member: Json,
  pointer: string,
): Promise<LocatedInput[]> {
  const { resource, action, lids } = destination;
  const settable = resource.relationships.filter((each) => isSettable(action, each));
  const relationship = settable.find((each) => each.name === name);
  if (relationship === undefined) {
    const message = `${resource.name}.${action.name} takes no relationship "${name}".`;
    const hint = hintAmong(
      name,
      settable.map((each) => each.name),
    );
    throw new HttpError({ code: 'no_such_input', field: name, message, hint, pointer });
  }
  const { data } = objectAt(member, pointer, RELATIONSHIP);
  const { target, many } = relationship;
  const ids = linkedIds(relationship, data, `${pointer}/data`, lids);
  const managing = managingInput(action, relationship);
  try {
    const keys = ids.map((id) => toKey(target, idAsInput(target, id)));
    if (managing === undefined && relationship.form === 'belongs_to') {
      const fixed = relationship.attributes.length > 1 ? fixedValues(scope, destination) : {};
      const input = await foreignKeyInput(scope, relationship, action, keys, fixed);
      return Object.entries(input).map(([part, value]) => ({ name: part, value, pointer }));
    }
    return [{ name: managing ?? name, value: many ? keys : (keys[0] ?? null), pointer }];
  } catch (thrown) {
    throw withBodyPointers(undefined, thrown, pointer);
  }
}

/** Gives the values that the request fixes without input: the tenant, and the key in the URL. */
function fixedValues(scope: Scope, { resource, id }: ResourceObjectTarget): Values {
  const key = id === undefined ? {} : (toKey(resource, idAsInput(resource, id)) as Values);
  const tenant = resource.tenancy?.attribute.name;
  return tenant === undefined ? key : { ...key, [tenant]: tenantOf(scope, resource) };
}
