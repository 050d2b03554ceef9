import { hintAmong } from '../errors/suggest.js';
import { SPECIAL_FORM_NAMES } from '../expression/checker/calls.js';
import { isBaseType } from '../values/base-types.js';
import type { TypeDefinition } from '../values/type.js';
import type { Extension, RuleDefinition, SectionDefinition } from './extension.js';
import { defineExtensionFunction } from './functions.js';
import { giveWay, isReserved } from './give-way.js';
import { addOnce, manifestDefinition, type ModelKind, Registry } from './registry.js';
import { ExtensionError } from './schema/definitions.js';
import { referTo, type Schema } from './schema/schema.js';
import { SectionSchemaBuilder } from './schema/sections.js';
import { addSteps } from './steps.js';

type Stage = (registry: Registry, extension: Extension) => void;

// The stages of registration. Each runs for all extensions before the next starts, so an extension
// may build on one that is listed after it.
const STAGES: readonly Stage[] = [
  addKinds,
  addSections,
  addKeys,
  addTypes,
  addFunctions,
  addChangesAndValidations,
  checkTargetKinds,
  addSteps,
];

/**
 * Registers the built-in extensions and then the app's own in a new registry. `guard` wraps each
 * stage of the app's own, so that the caller can report an `ExtensionError` against the extension.
 */
export function createRegistry(
  builtIn: readonly Extension[],
  own: readonly Extension[] = [],
  guard = (_: Extension, work: () => void): void => work(),
): Registry {
  const registry = new Registry();
  for (const stage of STAGES) for (const extension of builtIn) stage(registry, extension);
  if (own.length === 0) return registry;
  giveWay(registry, own);
  registry.own = own;
  for (const stage of STAGES) {
    for (const extension of own) guard(extension, () => stage(registry, extension));
  }
  return registry;
}

function addKinds(registry: Registry, extension: Extension): void {
  const isRival = (other: Extension) =>
    other.name === extension.name &&
    (registry.own.includes(other) || isReserved('extension', other.name));
  if (registry.extensions.some(isRival)) {
    throw new ExtensionError('another extension has the same name');
  }
  registry.extensions.push(extension);
  for (const [name, schema] of Object.entries(extension.definitions ?? {})) {
    registry.definitions.add(name, schema);
  }
  for (const [name, kind] of Object.entries(extension.kinds ?? {})) {
    addOnce(registry.kinds, 'kind', name, kind);
    registry.definitions.add(manifestDefinition(name), kindSchema(name, kind));
  }
}

function kindSchema(name: string, { description, required = [] }: ModelKind): Schema {
  return {
    type: 'object',
    description: description ?? `A manifest of the kind ${name}.`,
    required: ['kind', 'name', ...required],
    properties: {
      $schema: { description: 'The JSON Schema that editors check it with.', type: 'string' },
      kind: { description: 'What this manifest declares.', type: 'string', enum: [name] },
      name: referTo('name'),
      description: referTo('description'),
    },
  };
}

function addSections(registry: Registry, extension: Extension): void {
  const schemas = new SectionSchemaBuilder(registry.definitions);
  for (const [name, section] of Object.entries(extension.sections ?? {})) {
    const schema = schemas.section(section, `${extension.name.replace(/\W/g, '_')}.${name}`);
    for (const kind of kindsOf(section, registry)) {
      registry.definitions.change(manifestDefinition(kind), (manifest) => {
        if (Object.hasOwn(manifest.properties ?? {}, name)) {
          throw new ExtensionError(`a ${kind} already has a section "${name}"`);
        }
        return { ...manifest, properties: { ...manifest.properties, [name]: schema } };
      });
    }
  }
}

/**
 * Returns the kinds that `on` names. Fragments are included with resources, since a fragment holds
 * whatever a resource can.
 */
function kindsOf(
  { on = ['resource'] }: Pick<SectionDefinition, 'on'>,
  { kinds }: Registry,
): Set<string> {
  const named = [on].flat();
  const unknown = named.find((kind) => !kinds.has(kind));
  if (unknown !== undefined) {
    throw new ExtensionError(`there is no kind "${unknown}"`, hintAmong(unknown, kinds.keys()));
  }
  return new Set(named.includes('resource') ? [...named, 'fragment'] : named);
}

function addKeys({ definitions }: Registry, extension: Extension): void {
  for (const [name, keys] of Object.entries(extension.keys ?? {})) definitions.addKeys(name, keys);
}

function addTypes(registry: Registry, extension: Extension): void {
  for (const [name, type] of Object.entries(extension.types ?? {})) {
    if (isBaseType(name) && isReserved('type', name))
      throw new ExtensionError(`there is already a type "${name}"`);
    addOnce(registry.types, 'type', name, type);
    registry.definitions.change('type_name', (schema) => ({
      ...schema,
      enum: [...(schema.enum ?? []), name],
    }));
    addTypeOptions(registry, name, type);
  }
}

/**
 * Adds a type's options to the schema of types. Several types may share an option's name, so its
 * default stays with the type and is not filled in by the schema.
 */
function addTypeOptions(
  { definitions, types }: Registry,
  name: string,
  type: TypeDefinition,
): void {
  for (const [option, written] of Object.entries(type.options ?? {})) {
    const sharers = [...types].filter(([, other]) => Object.hasOwn(other.options ?? {}, option));
    const isKnown = Object.hasOwn(definitions.get('type').properties ?? {}, option);
    if (sharers.length > 1 && isKnown) continue;
    const description = `An option of the type ${name}.`;
    definitions.addKeys('type', {
      [option]: { description, ...(written as Schema), default: undefined },
    });
  }
}

function addFunctions(registry: Registry, extension: Extension): void {
  for (const [name, written] of Object.entries(extension.functions ?? {})) {
    if (SPECIAL_FORM_NAMES.includes(name) && isReserved('function', name))
      throw new ExtensionError(`there is already a function "${name}"`);
    addOnce(registry.functions, 'function', name, defineExtensionFunction(name, written, registry));
  }
}

function checkTargetKinds(
  registry: Registry,
  { transformers = [], verifiers = [] }: Extension,
): void {
  for (const hook of [...transformers, ...verifiers]) kindsOf(hook, registry);
}

function addChangesAndValidations(registry: Registry, extension: Extension): void {
  const addKey = (variant: string, name: string, rule: RuleDefinition<unknown>) => {
    const description = rule.description ?? `A ${variant} of the extension ${extension.name}.`;
    registry.definitions.addKeys(variant, { [name]: { description, ...rule.schema, variant } });
  };
  for (const [name, change] of Object.entries(extension.changes ?? {})) {
    addKey('change', name, change);
    registry.changes.set(name, change);
    registry.definitions.change('change', (schema) => allowSetsFor(name, schema));
  }
  for (const [name, validation] of Object.entries(extension.validations ?? {})) {
    if (Object.hasOwn(registry.definitions.get('change').properties ?? {}, name)) {
      throw new ExtensionError(`there is already a change or validation key "${name}"`);
    }
    addKey('validation', name, validation);
    registry.validations.set(name, validation);
  }
}

/** Lets the key `sets` stand beside an extension's change, as it does beside `run`. */
function allowSetsFor(name: string, change: Schema): Schema {
  const sets = change.properties?.sets;
  if (!sets?.appliesTo) return change;
  const widened = { ...sets, appliesTo: [...sets.appliesTo, name] };
  return { ...change, properties: { ...change.properties, sets: widened } };
}
