import type { Action, Argument } from '../model/action.js';
import type { Resource } from '../model/resource.js';
import { attributesSetBy } from './write/analysis.js';

/** Returns the inputs without which every call of the action fails. */
export function neededInputs(resource: Resource, action: Action): string[] {
  const args = [...action.arguments.values()].filter(hasNoOtherSource);
  if (action.type !== 'create') return args.map(({ name }) => name);
  const filled = new Set(action.rules.flatMap((rule) => attributesSetBy(resource, rule)));
  const attributes = [...action.accept.values()].filter(
    (attribute) =>
      hasNoOtherSource(attribute) &&
      !attribute.generated &&
      !filled.has(attribute) &&
      attribute !== resource.tenancy?.attribute,
  );
  return [...attributes, ...args].map(({ name }) => name);
}

function hasNoOtherSource(input: Pick<Argument, 'type' | 'default'>): boolean {
  return input.type.required && input.default === undefined;
}
