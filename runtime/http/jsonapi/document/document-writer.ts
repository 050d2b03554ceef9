import type { Selection } from '../../../data/query/selection.js';
import type { Relationship, Resource, ValueField } from '../../../model/resource.js';
import { own, type Json, type Values } from '../../../values/json.js';
import { idWriter } from '../ids.js';
import { soleKeyOf } from '../resources.js';
import type { Presentation } from './presentation.js';
import { joinWritten, recordWriter, type Writer } from './record-writer.js';

/** Gives the members `data` and `included`, with no braces around them. */
export interface DocumentWriter {
  one(record: Values | undefined): string;
  many(records: readonly Values[]): string;
}

/** One resource in a document, at however many places of the include tree. */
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

export function documentWriter(selection: Selection, presentation: Presentation): DocumentWriter {
  const root = branchOf(selection, '', presentation, new Map());
  const write = root.kind.write();
  if (root.children.length === 0) {
    return {
      one: (record) => `"data":${record ? write(record) : 'null'}`,
      many: (records) => `"data":[${joinWritten(records, write)}]`,
    };
  }
  return {
    one(record) {
      const { data, included } = writeCompound(root, record ? [record] : []);
      return `"data":${record ? data : 'null'},"included":[${included}]`;
    },
    many(records) {
      const { data, included } = writeCompound(root, records);
      return `"data":[${data}],"included":[${included}]`;
    },
  };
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

/** Its writer is made on first use, when the whole tree has added to what it holds. */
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

function writeCompound(
  root: Branch,
  records: readonly Values[],
): { data: string; included: string } {
  const found = new Map<Kind, ByKey>();
  const primary: ByKey = new Map();
  for (const record of records) primary.set(root.kind.keyOf(record), record);
  gather(root, primary, found);

  // A record stands in a document once, so what was included of a primary one joins it.
  const alike = found.get(root.kind);
  for (const [key, record] of alike ? primary : []) {
    primary.set(key, { ...alike?.get(key), ...record });
    alike?.delete(key);
  }
  const lists = [...found].map(([kind, each]) => joinWritten(each.values(), kind.write()));
  return {
    data: joinWritten(primary.values(), root.kind.write()),
    included: lists.reduce((all, list) => (all && list ? `${all},${list}` : all || list), ''),
  };
}

/** Visits each record once for each place in the tree, however many parents share it. */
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
    else for (const [key, record] of records) earlier.set(key, { ...earlier.get(key), ...record });
  }
}

function recordsIn(related: Json | undefined): readonly Values[] {
  if (related === undefined || related === null) return [];
  return (Array.isArray(related) ? related : [related]) as readonly Values[];
}
