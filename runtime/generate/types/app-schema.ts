import { argumentInput } from '../../model/action-inputs.js';
import type { AppSettings, Model } from '../../model/model.js';
import type { Reactor } from '../../model/reactor.js';
import { SchemaDefinitions } from '../json-schema/definitions.js';
import { inputProperty, inputSchema } from '../json-schema/input.js';
import { formulaSchema } from '../json-schema/output.js';
import { described, objectOf, required, type GeneratedSchema } from '../json-schema/schema.js';
import type { SchemaTarget } from '../json-schema/target.js';
import { describeDomain } from './describe-domain.js';
import { describeResource, recordOf } from './describe-resource.js';
import { exposure, members } from './type-helpers.js';

/** The names that the generated file uses for itself. */
const RESERVED = ['Types', 'Json', 'Omit', 'NonNullable'];

/** Builds the JSON Schema that compiles to the `Types` of `loadApp<Types>`. */
export function appSchema(model: Model): GeneratedSchema {
  const target: SchemaTarget = {
    audience: { system: true, network: false },
    schemas: new SchemaDefinitions('#/$defs', RESERVED),
    json: { tsType: 'Json' },
    // The name is qualified, because a resource may be called File.
    upload: { tsType: 'globalThis.File' },
    defaultKeyword: false,
  };
  // Records are named first, so that no other type takes one of their names.
  for (const resource of model.resources.values()) recordOf(target, resource);
  const byName = <T>(
    all: ReadonlyMap<string, T>,
    describe: (target: SchemaTarget, each: T) => GeneratedSchema,
  ) => objectOf([...all].map(([name, each]) => required(name, describe(target, each))));
  const types = members({
    actor: target.schemas.refer(model.app, 'actor', () => actorOf(target, model.app)),
    resources: byName(model.resources, describeResource),
    domains: byName(model.domains, describeDomain),
    reactors: byName(model.reactors, describeReactor),
  });
  return { ...described(types, 'For `loadApp<Types>`.'), $defs: target.schemas.all() };
}

function actorOf(target: SchemaTarget, { actor }: AppSettings): GeneratedSchema {
  return objectOf(
    [...actor.values()].map(({ name, type, default: fallback }) => ({
      name,
      schema: inputSchema(target, type, fallback),
      required: type.required && fallback === undefined,
    })),
  );
}

function describeReactor(target: SchemaTarget, reactor: Reactor): GeneratedSchema {
  const { name, description, inputs, body } = reactor;
  const input = () =>
    objectOf([...inputs.values()].map((each) => inputProperty(target, argumentInput(each))));
  return members({
    input: target.schemas.refer(reactor, `${name} input`, () => described(input(), description)),
    result: target.schemas.refer(reactor, `${name} result`, () =>
      formulaSchema(target, body.returns.expr),
    ),
    ...exposure(reactor),
  });
}
