import { stringify } from 'yaml';
import { hintAmong } from '../../errors/suggest.js';
import type { Model } from '../../model/model.js';
import type { TypedColumn } from '../../transfer/column-types.js';
import { normalizeName } from '../../transfer/read/headings.js';
import type { Json, JsonObject } from '../../values/json.js';
import { LongFormSchemas } from '../schema/long-forms.js';
import { MODELINE } from './starter.js';

/** Reports a wrong name or field on the command line. */
export class ScaffoldError extends Error {
  constructor(message: string, hint?: string) {
    super(hint === undefined ? message : `${message}\n   hint: ${hint}`);
  }
}

interface FieldArgument {
  readonly name: string;
  readonly section: 'attributes' | 'relationships';
  readonly value: JsonObject;
}

const FLAGS = ['required', 'unique', 'index', 'private', 'sensitive'];
const RELATIONSHIPS = ['belongs_to', 'has_one', 'has_many'];

const FOR_TOKENS = `# Any caller with a token may do anything. "policies: open" lets in everyone.
policies:
  - authorize_if: actor != null`;

const OPEN = `# Anyone may do anything, with or without a token.
policies: open`;

/**
 * Builds the manifest of a new resource. Each of `written` is `NAME:TYPE`, then any detail that the
 * type needs, then flags, all joined by colons.
 */
export function resourceManifest(
  name: string,
  written: readonly string[],
  model: Model,
  open: boolean,
  columns: readonly TypedColumn[] = [],
): string {
  checkName(name);
  const taken = [...model.resources.keys()].find(
    (each) => each.toLowerCase() === name.toLowerCase(),
  );
  if (taken !== undefined) throw new Error(`there is already a resource "${taken}"`);
  const types = (LongFormSchemas.of(model.registry).get('type_name').enum ?? []).map(String);
  const given = written.map((field) => parseField(field, types));
  const found = fieldsOf(name, columns);
  // A field on the command line replaces the one that the file suggests.
  const fields = [
    ...found.map((field) => given.find(({ name }) => name === field.name) ?? field),
    ...given.filter(({ name }) => !found.some((field) => field.name === name)),
  ];
  const twice = fields.find(
    (field, index) => fields.findIndex((f) => f.name === field.name) < index,
  );
  if (twice) throw new ScaffoldError(`the field "${twice.name}" is given twice`);
  const blocks = [
    `${MODELINE}\nkind: resource\nname: ${inline(name)}`,
    ...section('attributes', fields),
    ...section('relationships', fields),
    'actions: [read, create, update, destroy]',
    open ? OPEN : FOR_TOKENS,
  ];
  return `${blocks.join('\n\n')}\n`;
}

/** Makes attributes of a file's columns. Its `id` is the key if it can be. JSON:API reserves that name and `type`, so otherwise they get a prefix. */
function fieldsOf(resource: string, columns: readonly TypedColumn[]): FieldArgument[] {
  const attribute = (name: string, value: JsonObject): FieldArgument => ({
    name,
    section: 'attributes',
    value,
  });
  const isReserved = ({ name, isKey }: TypedColumn) => name === 'type' || (name === 'id' && !isKey);
  const fields = columns.map((column) => {
    const { name, heading, type, isKey } = column;
    return attribute(isReserved(column) ? `${resource}_${name}` : name, {
      ...type,
      ...(isReserved(column) && { column: name }),
      ...(isKey && { primary_key: true }),
      ...(isKey && type.type !== 'string' && { generated: true }),
      ...(normalizeName(heading) !== normalizeName(name) && { description: heading }),
    });
  });
  if (!columns.some(({ name, isKey }) => name === 'id' && !isKey)) return fields;
  return [attribute('row_id', { type: 'integer', primary_key: true, generated: true }), ...fields];
}

function checkName(name: string): void {
  if (/^[A-Za-z]\w*$/.test(name)) return;
  throw new ScaffoldError(
    `${JSON.stringify(name)} is not a name of letters, digits and _ that starts with a letter`,
  );
}

function parseField(written: string, types: readonly string[]): FieldArgument {
  const [name = '', type = 'string', ...rest] = written.split(':');
  checkName(name);
  const isRelationship = RELATIONSHIPS.includes(type);
  if (!isRelationship && !types.includes(type)) {
    const hint = hintAmong(type, [...types, ...RELATIONSHIPS]);
    throw new ScaffoldError(`there is no type "${type}", in ${written}`, hint);
  }
  const takesDetail = isRelationship || ['enum', 'array', 'object'].includes(type);
  const detail = takesDetail && !FLAGS.includes(rest[0] ?? '') ? rest.shift() : undefined;
  const unknown = rest.find((flag) => !FLAGS.includes(flag));
  if (unknown !== undefined) {
    throw new ScaffoldError(
      `there is no flag "${unknown}", in ${written}`,
      hintAmong(unknown, FLAGS),
    );
  }
  const flags = Object.fromEntries(rest.map((flag) => [flag, true]));
  return isRelationship
    ? { name, section: 'relationships', value: { [type]: detail ?? name, ...flags } }
    : { name, section: 'attributes', value: { type, ...optionsOf(name, type, detail), ...flags } };
}

function optionsOf(name: string, type: string, detail: string | undefined): JsonObject {
  if (type === 'array') return { items: detail ?? 'string' };
  if (type !== 'enum' && type !== 'object') return {};
  const parts = detail?.split(',').filter((part) => part !== '') ?? [];
  const key = type === 'enum' ? 'values' : 'fields';
  if (parts.length === 0) {
    throw new ScaffoldError(`the ${type} "${name}" needs its ${key}`, `write ${name}:${type}:a,b`);
  }
  return { [key]: type === 'enum' ? parts : Object.fromEntries(parts.map((f) => [f, 'string'])) };
}

function section(key: FieldArgument['section'], fields: readonly FieldArgument[]): string[] {
  const lines = fields
    .filter((field) => field.section === key)
    .map(({ name, value }) => {
      const short = Object.keys(value).length === 1 ? value.type : undefined;
      return `  ${inline(name)}: ${inline(short ?? value)}`;
    });
  return lines.length === 0 ? [] : [[`${key}:`, ...lines].join('\n')];
}

function inline(value: Json): string {
  return stringify(value, { collectionStyle: 'flow', lineWidth: 0 }).trimEnd();
}
