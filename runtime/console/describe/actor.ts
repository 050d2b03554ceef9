import { rolesNamedIn } from '../../generate/access-table.js';
import type { Model } from '../../model/model.js';
import type { InputView } from '../protocol.js';
import { memberView } from './types.js';

/**
 * Describes the actor's fields. The roles field suggests the roles that policies name, so this is
 * sent only to a request with the key.
 */
export function actorView(model: Model): InputView[] {
  const { app, resources, reactors } = model;
  const policies = [
    ...[...resources.values()].flatMap((each) => [...each.policies, ...each.fieldPolicies]),
    ...[...reactors.values()].flatMap((each) => each.policies),
  ];
  return [...app.actor.values()].map((field) => ({
    ...memberView(field.name, field.type, field.default),
    offers: field.name === app.rolesField ? rolesNamedIn(model, policies) : undefined,
  }));
}
