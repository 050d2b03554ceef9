import { referredName, type Schema } from '../../registry/schema/schema.js';
import { own } from '../../values/json.js';
import type { LongFormSchemas } from '../schema/long-forms.js';
import type { ReferenceEntities } from './entities.js';
import { code, text } from './markdown.js';

const TYPE_WORDS: Readonly<Record<string, string>> = {
  string: 'text',
  integer: 'whole number',
  number: 'number',
  boolean: 'boolean',
  array: 'list',
  object: 'map',
};

/**
 * Shared definitions that are described by their name, because it says more than their type does.
 */
const DEFINITION_WORDS: Readonly<Record<string, string>> = {
  name: 'name',
  names: 'names',
  paths: 'paths',
  sort: 'fields',
  condition: 'expression',
  conditions: 'expressions',
  value: 'value',
  code: 'code',
  duration: 'duration',
};

/** Describes in a few words what value a key takes. */
export class SchemaWording {
  constructor(
    private readonly long: LongFormSchemas,
    private readonly entities: ReferenceEntities,
  ) {}

  describe(written: Schema): string {
    const { shorthands = {}, configurable } = this.long.resolve(written);
    const others = [...Object.keys(shorthands), ...(configurable ? ['=env(…)'] : [])];
    return [this.#longForm(written), ...others.map(code)].join(', or ');
  }

  #longForm(written: Schema): string {
    const word = written.$ref && own(DEFINITION_WORDS, referredName(written.$ref));
    if (word) return word;
    const schema = this.long.resolve(written);
    const { items, additionalProperties: entry, enum: values } = schema;
    const entity = this.entities.find(written);
    if (entity) {
      return `[${text(entity.label)}](${entity.file}#${entity.title.replaceAll(' ', '-')})`;
    }
    if (values) return values.map(code).join(', ');
    if (items) return `list: ${this.#longForm(items)}`;
    if (typeof entry === 'object') return `by name: ${this.#longForm(entry)}`;
    if (schema.expected !== undefined) return text(schema.expected);
    const types = [schema.type ?? []].flat().map((type) => own(TYPE_WORDS, type) ?? type);
    return `${types.join(' or ') || 'any value'}${boundsOf(schema)}`;
  }
}

function boundsOf({ minimum, maximum }: Schema): string {
  const from = typeof minimum === 'number' ? ` from ${minimum}` : '';
  return typeof maximum === 'number' ? `${from} up to ${maximum}` : from;
}

/** Describes the short forms in which an entity may also be written. */
export function shortFormsOf({ args = [] }: Schema): string | undefined {
  const [first, ...more] = args;
  if (more.length > 0) return `It may be written as a list: ${code(`[${args.join(', ')}]`)}.`;
  return first === undefined ? undefined : `A value that is not a map is taken as ${code(first)}.`;
}
