import type { Field, Relationship, Resource, ValueField } from '../../../model/resource.js';
import type { Values } from '../../../values/json.js';
import { idWriter } from '../ids.js';
import { soleKeyOf } from '../resources.js';

/** Gives the JSON text of something about a record. */
export type Writer = (record: Values) => string;

/** What the records of one resource may hold in a document. */
export interface Holdings {
  readonly fields: ReadonlySet<ValueField>;
  readonly included: ReadonlySet<Relationship>;
  /** The sparse fieldset, if there is one. */
  readonly shown: ReadonlySet<Field> | undefined;
}

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;

/** Faster than JSON.stringify for the short strings of which documents are made. */
function json(value: unknown): string {
  if (typeof value === 'string') {
    return NEEDS_ESCAPE.test(value) ? JSON.stringify(value) : `"${value}"`;
  }
  return Number.isFinite(value) ? `${value as number}` : JSON.stringify(value);
}

function idJson(value: unknown): string {
  return typeof value === 'string' ? json(value) : `"${value as number}"`;
}

export function identifierWriter(resource: Resource): Writer {
  const start = `{"type":${json(resource.plural)},"id":`;
  const key = soleKeyOf(resource)?.name;
  if (key !== undefined) return (record) => `${start}${idJson(record[key])}}`;
  const idOf = idWriter(resource);
  return (record) => `${start}${json(idOf(record))}}`;
}

export function joinWritten(records: Iterable<Values>, write: Writer): string {
  let list = '';
  for (const record of records) list = list === '' ? write(record) : `${list},${write(record)}`;
  return list;
}

/**
 * Makes the function that writes a resource object. It is generated so that each field is read by a
 * fixed name, which is several times faster than a loop over names. Only the model's names enter the
 * source, each as a string literal.
 */
export function recordWriter(resource: Resource, { fields, included, shown }: Holdings): Writer {
  const key = soleKeyOf(resource);
  const shows = (field: Field) => !field.private && (shown?.has(field) ?? true);
  const attributes = [...fields].filter((field) => field !== key && shows(field));
  const relationships = resource.relationships.filter(shows);
  const id = key ? `idJson(${read(key.name)})` : 'json(idOf(record))';
  const source = `return function write(record) {
    let value, attributes = '', relationships = '';
    ${attributes.map(attributeSource).join('\n')}
    ${relationships.map((each, index) => linkageSource(each, index, included.has(each))).join('\n')}
    return ${literal(`{"type":${json(resource.plural)},"id":`)} + ${id} +
      ',"attributes":{' + attributes + '},"relationships":{' + relationships + '}}';
  };`;
  const identifiers = relationships.map((each) => identifierWriter(each.target));
  const given = { json, idJson, joinWritten, identifiers, idOf: idWriter(resource) };
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function(...Object.keys(given), source) as (...values: unknown[]) => Writer;
  return make(...Object.values(given));
}

function attributeSource({ name }: ValueField): string {
  return `if (${isPresent(name)}) ${append('attributes', `${json(name)}:`, 'json(value)')}`;
}

function linkageSource(relationship: Relationship, index: number, included: boolean): string {
  const { name, target } = relationship;
  const linkage = (data: string) =>
    append('relationships', `${json(name)}:{"data":`, `(value === null ? 'null}' : ${data})`);
  const branches: string[] = [];
  if (included) {
    const data = relationship.many
      ? `'[' + joinWritten(value, identifiers[${index}]) + ']}'`
      : `identifiers[${index}](value) + '}'`;
    branches.push(`if (${isPresent(name)}) ${linkage(data)}`);
  }
  if (relationship.form === 'belongs_to' && relationship.references === soleKeyOf(target)) {
    const data = `${literal(`{"type":${json(target.plural)},"id":`)} + idJson(value) + '}}'`;
    branches.push(`if (${isPresent(relationship.attribute.name)}) ${linkage(data)}`);
  }
  return branches.join(' else ');
}

function append(list: string, label: string, rest: string): string {
  return `${list} += (${list} === '' ? ${literal(label)} : ${literal(`,${label}`)}) + ${rest};`;
}

/** A hidden field is absent from its record, and so from the document. */
function isPresent(name: string): string {
  return `(value = ${read(name)}) !== undefined`;
}

function read(name: string): string {
  const access = `record[${literal(name)}]`;
  const inherited = name in Object.prototype;
  return inherited ? `(Object.hasOwn(record, ${literal(name)}) ? ${access} : undefined)` : access;
}

function literal(text: string): string {
  return JSON.stringify(text);
}
