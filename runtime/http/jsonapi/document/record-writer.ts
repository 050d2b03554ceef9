import { holdsParentId } from '../../../model/foreign-key.js';
import type { Field, Relationship, Resource, ValueField } from '../../../model/resource.js';
import type { Values } from '../../../values/json.js';
import { idWriter } from '../ids.js';
import { soleKeyOf } from '../resources.js';
import { EncodedText, type JsonBytes } from './json-bytes.js';

/** Writes a record, or its identifier, as JSON. */
export type RecordWriter = (out: JsonBytes, record: Values) => void;

/** The fields and relationships that one resource's records may have in a document. */
export interface RecordContents {
  readonly fields: ReadonlySet<ValueField>;
  readonly included: ReadonlySet<Relationship>;
  /** The sparse fieldset, if there is one. */
  readonly shown: ReadonlySet<Field> | undefined;
}

const END = new EncodedText('}');

export function identifierWriter(resource: Resource): RecordWriter {
  const start = new EncodedText(identifierStart(resource));
  const key = soleKeyOf(resource)?.name;
  const idOf = key === undefined ? idWriter(resource) : (record: Values) => record[key];
  return (out, record) => {
    out.fixed(start);
    out.quoted(idOf(record));
    out.fixed(END);
  };
}

/** Writes the records, each after a comma, as `enclose` expects. */
export function writeItems(out: JsonBytes, records: Iterable<Values>, write: RecordWriter): void {
  for (const record of records) {
    out.comma();
    write(out, record);
  }
}

export function writeList(out: JsonBytes, records: Iterable<Values>, write: RecordWriter): void {
  const start = out.length;
  writeItems(out, records, write);
  out.enclose(start, '[]');
}

/** Returns the source code that writes a constant text. */
type EmitText = (text: string) => string;

/**
 * Generates the function that writes a resource object. Generated code reads each field by a fixed
 * name, which is several times faster than a loop over names. Only the model's names enter the
 * source, each as a string literal.
 */
export function recordWriter(
  resource: Resource,
  { fields, included, shown }: RecordContents,
): RecordWriter {
  const key = soleKeyOf(resource);
  const shows = (field: Field) => !field.private && (shown?.has(field) ?? true);
  const attributes = [...fields].filter((field) => field !== key && shows(field));
  const relationships = resource.relationships.filter(shows);
  const texts: EncodedText[] = [];
  const put: EmitText = (text) => `out.fixed(texts[${texts.push(new EncodedText(text)) - 1}]);`;
  const member = (name: string, members: readonly string[]) => `${put(`,"${name}":`)}
    start = out.length;
    ${members.join('\n')}
    out.enclose(start, '{}');`;
  const values = attributes.map((each) => attributeSource(each, put));
  const links = relationships.map((each, at) => linkageSource(each, at, included.has(each), put));
  const source = `return function write(out, record) {
    let value, start;
    ${put(identifierStart(resource))}
    out.quoted(${key ? read(key.name) : 'idOf(record)'});
    ${member('attributes', values)}
    ${member('relationships', links)}
    ${put('}')}
  };`;
  const identifiers = relationships.map((each) => identifierWriter(each.target));
  const given = { texts, writeList, identifiers, idOf: idWriter(resource) };
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function(...Object.keys(given), source) as (
    ...values: unknown[]
  ) => RecordWriter;
  return make(...Object.values(given));
}

function identifierStart({ plural }: Resource): string {
  return `{"type":${literal(plural)},"id":`;
}

function attributeSource({ name }: ValueField, put: EmitText): string {
  return `if (${isPresent(name)}) { ${put(`,${literal(name)}:`)} out.value(value); }`;
}

function linkageSource(
  link: Relationship,
  index: number,
  included: boolean,
  put: EmitText,
): string {
  const start = `,${literal(link.name)}:{"data":`;
  const linkage = (field: string, data: string) =>
    `if (${isPresent(field)}) { if (value === null) ${put(`${start}null}`)} else { ${data} } }`;
  const branches: string[] = [];
  if (included) {
    const identifier = `identifiers[${index}]`;
    const data = link.many ? `writeList(out, value, ${identifier});` : `${identifier}(out, value);`;
    branches.push(linkage(link.name, `${put(start)} ${data} ${put('}')}`));
  }
  if (link.form === 'belongs_to' && holdsParentId(link)) {
    const data = `${put(start + identifierStart(link.target))} out.quoted(value); ${put('}}')}`;
    branches.push(linkage(link.attribute.name, data));
  }
  return branches.join(' else ');
}

/**
 * Returns the source of a test for a field's presence. A field that a policy hides is absent from
 * the record, and is left out of the document.
 */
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
