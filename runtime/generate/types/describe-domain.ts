import type { Domain, InterfaceFunction } from '../../model/model.js';
import { inputsOf } from '../json-schema/action-input.js';
import { described, objectOf, required, type GeneratedSchema } from '../json-schema/schema.js';
import type { SchemaTarget } from '../json-schema/target.js';
import { inputName } from './describe-resource.js';
import { members, oneOfNames, unionOf } from './type-helpers.js';

/** Describes a domain's functions in the shape of `FunctionTypes` in `model/typed/app-types.ts`. */
export function describeDomain(target: SchemaTarget, domain: Domain): GeneratedSchema {
  const functions = [...domain.interface.values()].map((entry) => {
    const { resource, action, include, load, getBy } = entry;
    const facts = members({
      resource: oneOfNames([resource.name]),
      action: oneOfNames([action.name]),
      parameters: { tsType: `[${parametersOf(target, entry).join(', ')}]` },
      ...(action.type === 'read' && {
        beforeOptions: { tsType: `[${parametersBeforeOptions(target, entry).join(', ')}]` },
      }),
      many: { enum: [action.type === 'read' && getBy === undefined] },
      always: oneOfNames([...include, ...load]),
    });
    return required(entry.name, described(facts, entry.description ?? action.description));
  });
  return objectOf(functions);
}

/**
 * Lists a function's parameters: the values that find the record, then the entry's `args`, then any
 * further input.
 */
function parametersOf(target: SchemaTarget, entry: InterfaceFunction): string[] {
  const { resource, action, args } = entry;
  const input = inputName(target, resource, action);
  const needed = inputsOf(target, resource, action).flatMap((each) =>
    each.required ? each.name : [],
  );
  const needsFurther = needed.some((name) => !args.includes(name));
  const last = needsFurther ? args.length : args.findLastIndex((name) => needed.includes(name));
  return [
    ...lookupParameters(entry),
    ...args.map((name, index) => `${name}${index > last ? '?' : ''}: ${input}["${name}"]`),
    `further${needsFurther ? '' : '?'}: Omit<${input}, ${unionOf(args)}>`,
  ];
}

/** Lists the parameters before a read's options. None can be left out, but an optional one may be undefined. */
function parametersBeforeOptions(target: SchemaTarget, entry: InterfaceFunction): string[] {
  const hasFurther = entry.action.arguments.size > entry.args.length;
  return parametersOf(target, entry)
    .slice(0, hasFurther ? undefined : -1)
    .map((each) => each.replace(/^(\w+)\?: (.*)$/s, '$1: $2 | undefined'));
}

function lookupParameters({ resource, action, getBy }: InterfaceFunction): string[] {
  const types = `Types["resources"]["${resource.name}"]`;
  if (action.type === 'update' || action.type === 'destroy') return [`id: ${types}["id"]`];
  return (getBy ?? []).map((name) => {
    const holder = resource.fields.get(name)?.kind === 'attribute' ? 'attributes' : 'computed';
    return `${name}: NonNullable<${types}["${holder}"]["${name}"]>`;
  });
}
