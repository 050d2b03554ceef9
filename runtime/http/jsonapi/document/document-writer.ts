import type { Selection } from '../../../data/query/selection.js';
import type { Relationship, Resource, ValueField } from '../../../model/resource.js';
import { own, type Json, type Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import { idWriter } from '../ids.js';
import { soleKeyOf } from '../resources.js';
import { Fixed, type JsonBytes } from './json-bytes.js';
import type { Presentation } from './presentation.js';
import { recordWriter, writeItems, writeList, type Writer } from './record-writer.js';

/** Writes the members `data` and `included`, each after a comma. */
export interface DocumentWriter {
  one(out: JsonBytes, record: Values | undefined): void;
  many(out: JsonBytes, records: readonly Values[]): void;
}

/**
 * What a document needs to write the records of one resource, wherever the resource occurs in the
 * include tree.
 */
interface Kind {
  readonly fields: Set<ValueField>;
  readonly included: Set<Relationship>;
  readonly keyOf: (record: Values) => unknown;
  readonly write: () => Writer;
}

interface Branch {
  readonly kind: Kind;
  readonly children: readonly { readonly name: string; readonly branch: Branch }[];
}

type ByKey = Map<unknown, Values>;

const DATA = new Fixed(',"data":');
const INCLUDED = new Fixed(',"included":');

export function documentWriter(selection: Selection, presentation: Presentation): DocumentWriter {
  const root = branchOf(selection, '', presentation, new Map());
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
export function dataWriter(write: Writer): DocumentWriter {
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

function writeIncluded(out: JsonBytes, found: Map<Kind, ByKey>): void {
  out.fixed(INCLUDED);
  const start = out.length;
  for (const [kind, records] of found) writeItems(out, records.values(), kind.write());
  out.enclose(start, '[]');
}

function branchOf(
  { resource, fields, includes }: Selection,
  prefix: string,
  presentation: Presentation,
  kinds: Map<Resource, Kind>,
): Branch {
  const kind = kinds.get(resource) ?? kindOf(resource, presentation);
  kinds.set(resource, kind);
  for (const field of fields) kind.fields.add(field);
  const children = includes.flatMap(({ relationship, selection }) => {
    const { name } = relationship;
    kind.included.add(relationship);
    if (relationship.private || presentation.linkageOnly.has(prefix + name)) return [];
    return { name, branch: branchOf(selection, `${prefix}${name}.`, presentation, kinds) };
  });
  return { kind, children };
}

/**
 * Creates the entry for a resource. Its writer is built on first use, after the whole include tree
 * has added its fields.
 */
function kindOf(resource: Resource, { shown }: Presentation): Kind {
  const [fields, included] = [new Set<ValueField>(), new Set<Relationship>()];
  const key = soleKeyOf(resource)?.name;
  let writer: Writer | undefined;
  return {
    fields,
    included,
    keyOf: key === undefined ? idWriter(resource) : (record) => record[key],
    write: () =>
      (writer ??= recordWriter(resource, { fields, included, shown: shown.get(resource) })),
  };
}

function flatten(
  root: Branch,
  records: readonly Values[],
): { primary: Values[]; found: Map<Kind, ByKey> } {
  const found = new Map<Kind, ByKey>();
  const primary: ByKey = new Map();
  for (const record of records) primary.set(root.kind.keyOf(record), record);
  gather(root, primary, found);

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
function gather({ children }: Branch, parents: ByKey, found: Map<Kind, ByKey>): void {
  for (const { name, branch } of children) {
    const { kind } = branch;
    const records: ByKey = new Map();
    for (const parent of parents.values()) {
      for (const record of recordsIn(own(parent, name))) records.set(kind.keyOf(record), record);
    }
    gather(branch, records, found);
    const earlier = found.get(kind);
    if (earlier === undefined) found.set(kind, records);
    else for (const [key, record] of records) earlier.set(key, merged(earlier.get(key), record));
  }
}

function recordsIn(related: Json | undefined): readonly Values[] {
  if (related === undefined || related === null) return [];
  return (Array.isArray(related) ? related : [related]) as readonly Values[];
}
