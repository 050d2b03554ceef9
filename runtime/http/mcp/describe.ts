import { searchProviderOf } from '../../data/search.js';
import type { ActionTool, Tool } from '../../extensions/hooks.js';
import { pageSizesOf } from '../../actions/read/page-sizes.js';
import { inputsOf, keyProperty } from '../../generate/json-schema/action-input.js';
import { SchemaDefinitions } from '../../generate/json-schema/definitions.js';
import { inputProperty } from '../../generate/json-schema/input.js';
import {
  BOOLEAN,
  closedObjectOf,
  described,
  listOf,
  optional,
  paragraphs,
  required,
  STRING,
  type GeneratedSchema,
  type SchemaProperty,
} from '../../generate/json-schema/schema.js';
import type { SchemaTarget } from '../../generate/json-schema/target.js';
import { argumentInput } from '../../model/action-inputs.js';
import type { ReadAction } from '../../model/action.js';
import type { Field, Resource } from '../../model/resource.js';

/** A tool as `tools/list` gives it. */
export interface ToolDescription {
  readonly name: string;
  readonly description: string;
  readonly inputSchema: GeneratedSchema & { readonly type: 'object' };
  readonly annotations: { readonly readOnlyHint: boolean; readonly destructiveHint: boolean };
}

const DRY_RUN = optional(
  'dry_run',
  described(BOOLEAN, 'If true, checks the call and changes nothing.'),
);

const descriptions = new WeakMap<Tool, ToolDescription>();

export function describeTool(tool: Tool): ToolDescription {
  let known = descriptions.get(tool);
  if (known === undefined) descriptions.set(tool, (known = build(tool)));
  return known;
}

function build(tool: Tool): ToolDescription {
  const schemas = new SchemaDefinitions('#/$defs');
  const target: SchemaTarget = {
    audience: { system: false, network: true },
    schemas,
    json: {},
    defaultKeyword: true,
  };
  const properties =
    'reactor' in tool
      ? [...tool.reactor.inputs.values()].map((each) => inputProperty(target, argumentInput(each)))
      : withOptions(inputsOf(target, tool.resource, tool.action), optionsOf(tool));
  const definitions = schemas.all();
  const action = 'action' in tool ? tool.action : undefined;
  const onlyAdds = action?.type === 'create' && !action.upsert;
  const readOnlyHint = action?.type === 'read';
  return {
    name: tool.name,
    description:
      'reactor' in tool
        ? (tool.reactor.description ?? `Runs the workflow ${tool.name}.`)
        : textOf(tool),
    inputSchema: {
      ...closedObjectOf(properties),
      type: 'object',
      ...(Object.keys(definitions).length > 0 && { $defs: definitions }),
    },
    // Code and workflows can do anything, so they count as destructive.
    annotations: { readOnlyHint, destructiveHint: !readOnlyHint && !onlyAdds },
  };
}

function withOptions(
  inputs: readonly SchemaProperty[],
  options: readonly SchemaProperty[],
): SchemaProperty[] {
  return [
    ...inputs.filter(({ name }) => !options.some((option) => option.name === name)),
    ...options,
  ];
}

/** Lists what a tool takes beside the inputs of its action. */
export function optionsOf({ resource, action }: ActionTool): SchemaProperty[] {
  if (action.type === 'generic') return [];
  if (action.type === 'create') return [DRY_RUN];
  if (action.type !== 'read') return [idOf(resource), DRY_RUN];
  // An argument of the action keeps its name, and the option of that name is then not offered.
  return readOptionsOf(resource, action).filter(({ name }) => !action.arguments.has(name));
}

function idOf({ name, primaryKey }: Resource): SchemaProperty {
  const keys = primaryKey.map(keyProperty);
  const schema = keys.length === 1 && keys[0] ? keys[0].schema : closedObjectOf(keys);
  return required(
    'id',
    described(schema, `The ${keys.map((key) => key.name).join(' and ')} of the ${name}.`),
  );
}

function readOptionsOf(resource: Resource, action: ReadAction): SchemaProperty[] {
  const text = (name: string, description: string) =>
    optional(name, described(STRING, description));
  const choice = (name: string, description: string, kinds: readonly Field['kind'][]) => {
    const names = publicFields(resource).flatMap((field) =>
      kinds.includes(field.kind) ? field.name : [],
    );
    return names.length === 0
      ? []
      : [optional(name, described(listOf({ ...STRING, enum: names }), description))];
  };
  const shaping = [
    ...choice('include', 'Related records to return too.', ['relationship']),
    ...choice('load', 'Computed fields to return too.', ['aggregate', 'calculation']),
  ];
  if (action.get) return shaping;
  const sizes = pageSizesOf(action);
  return [
    text(
      'filter',
      "A condition on the fields, like: a == 'x' and (b > 3 or c in [1, 2]) and contains(d, 'y') and e != null",
    ),
    ...(searchProviderOf(resource) ? [text('search', 'Words that the records must have.')] : []),
    optional(
      'sort',
      described(listOf(STRING), 'Field names. A leading - sorts in descending order.'),
    ),
    ...shaping,
    optional('limit', { type: 'integer', minimum: 1, maximum: sizes.max, default: sizes.default }),
    text('after', 'The "next" of the page before.'),
  ];
}

function publicFields({ fields }: Resource): Field[] {
  return [...fields.values()].filter((field) => !field.private);
}

function textOf({ resource, action }: ActionTool): string {
  const { name, plural } = resource;
  const usual = {
    read:
      action.type === 'read' && action.get ? `Reads one ${name}.` : `Reads a page of ${plural}.`,
    create: `Creates one ${name}.`,
    update: `Updates one ${name}.`,
    destroy: `Destroys one ${name}.`,
    generic: `Runs ${name}.${action.name}.`,
  }[action.type];
  const fields = publicFields(resource).flatMap((field) =>
    field.kind === 'attribute'
      ? `${field.name} (${field.type.values?.join(' | ') ?? field.type.base})`
      : [],
  );
  const listed = action.type === 'read' ? `Fields: ${fields.join(', ')}.` : undefined;
  return paragraphs(action.description ?? usual, resource.description, listed) ?? usual;
}
