import type { Selection } from '../../../data/resolve/selection.js';
import type { Relationship, Resource, ValueField } from '../../../model/resource.js';
import { own, type Json, type Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import { idWriter } from '../ids.js';
import { soleKeyOf } from '../resources.js';
import { EncodedText, type JsonBytes } from './json-bytes.js';
import type { DocumentView } from './document-view.js';
import { recordWriter, writeItems, writeList, type RecordWriter } from './record-writer.js';

/** Writes the members `data` and `included`, each after a comma. */
export interface DocumentWriter {
  one(out: JsonBytes, record: Values | undefined): void;
  many(out: JsonBytes, records: readonly Values[]): void;
}

/**
 * What a document needs to write the records of one resource, wherever the resource occurs in the
 * include tree.
 */
interface DocumentType {
  readonly fields: Set<ValueField>;
  readonly included: Set<Relationship>;
  readonly keyOf: (record: Values) => unknown;
  readonly write: () => RecordWriter;
}

interface IncludeNode {
  readonly kind: DocumentType;
  readonly children: readonly { readonly name: string; readonly branch: IncludeNode }[];
}

type RecordsByKey = Map<unknown, Values>;

const DATA = new EncodedText(',"data":');
const INCLUDED = new EncodedText(',"included":');

export function documentWriter(selection: Selection, presentation: DocumentView): DocumentWriter {
  const root = includeNodeOf(selection, '', presentation, new Map());
  const data = dataWriter(root.kind.write());
  if (root.children.length === 0) return data;
  return {
    one(out, record) {
      const { primary, found } = flatten(root, record ? [record] : []);
      data.one(out, primary[0]);
      writeIncluded(out, found);
    },
    many(out, records) {
      const { primary, found } = flatten(root, records);
      data.many(out, primary);
      writeIncluded(out, found);
    },
  };
}

/** Creates the writer for a document without `included`. */
export function dataWriter(write: RecordWriter): DocumentWriter {
  return {
    one(out, record) {
      out.fixed(DATA);
      if (record) write(out, record);
      else out.value(null);
    },
    many(out, records) {
      out.fixed(DATA);
      writeList(out, records, write);
    },
  };
}

function writeIncluded(out: JsonBytes, found: Map<DocumentType, RecordsByKey>): void {
  out.fixed(INCLUDED);
  const start = out.length;
  for (const [kind, records] of found) writeItems(out, records.values(), kind.write());
  out.enclose(start, '[]');
}

function includeNodeOf(
  { resource, fields, includes }: Selection,
  prefix: string,
  presentation: DocumentView,
  kinds: Map<Resource, DocumentType>,
): IncludeNode {
  const kind = kinds.get(resource) ?? documentTypeOf(resource, presentation);
  kinds.set(resource, kind);
  for (const field of fields) kind.fields.add(field);
  const children = includes.flatMap(({ relationship, selection }) => {
    const { name } = relationship;
    kind.included.add(relationship);
    if (relationship.private || presentation.linkageOnly.has(prefix + name)) return [];
    return { name, branch: includeNodeOf(selection, `${prefix}${name}.`, presentation, kinds) };
  });
  return { kind, children };
}

/**
 * Creates the entry for a resource. Its writer is built on first use, after the whole include tree
 * has added its fields.
 */
function documentTypeOf(resource: Resource, { shown }: DocumentView): DocumentType {
  const [fields, included] = [new Set<ValueField>(), new Set<Relationship>()];
  const key = soleKeyOf(resource)?.name;
  let writer: RecordWriter | undefined;
  return {
    fields,
    included,
    keyOf: key === undefined ? idWriter(resource) : (record) => record[key],
    write: () =>
      (writer ??= recordWriter(resource, { fields, included, shown: shown.get(resource) })),
  };
}

function flatten(
  root: IncludeNode,
  records: readonly Values[],
): { primary: Values[]; found: Map<DocumentType, RecordsByKey> } {
  const found = new Map<DocumentType, RecordsByKey>();
  const primary: RecordsByKey = new Map();
  for (const record of records) primary.set(root.kind.keyOf(record), record);
  collectIncluded(root, primary, found);

  // A record may appear only once in a document, so an included copy of a primary record is merged
  // into it.
  const alike = found.get(root.kind);
  for (const [key, record] of alike ? primary : []) {
    primary.set(key, merged(alike?.get(key), record));
    alike?.delete(key);
  }
  return { primary: [...primary.values()], found };
}

/**
 * Collects the included records. Each is visited once for each node of the tree, however many
 * parents share it.
 */
function collectIncluded(
  { children }: IncludeNode,
  parents: RecordsByKey,
  found: Map<DocumentType, RecordsByKey>,
): void {
  for (const { name, branch } of children) {
    const { kind } = branch;
    const records: RecordsByKey = new Map();
    for (const parent of parents.values()) {
      for (const record of recordsIn(own(parent, name))) records.set(kind.keyOf(record), record);
    }
    collectIncluded(branch, records, found);
    const earlier = found.get(kind);
    if (earlier === undefined) found.set(kind, records);
    else for (const [key, record] of records) earlier.set(key, merged(earlier.get(key), record));
  }
}

function recordsIn(related: Json | undefined): readonly Values[] {
  if (related === undefined || related === null) return [];
  return (Array.isArray(related) ? related : [related]) as readonly Values[];
}
