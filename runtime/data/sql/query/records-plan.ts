import { defined } from '../../../errors/invariant.js';
import type { Expr } from '../../../expression/tree.js';
import type { CodeCalculation, Relationship } from '../../../model/resource.js';
import type { AccessPath } from '../../../policy/access-path.js';
import { atomsOf, isCodeCheck, reduceCondition } from '../../../policy/reduce.js';
import type { Values } from '../../../values/json.js';
import type { SelectList, ValueReader } from './select-list.js';
import { subjectsOf } from './expressions.js';
import { masked } from './fields.js';
import { hopsOf } from '../../hops.js';
import { expressionReader, fieldReader } from './readers.js';
import { recordDecoder, type RecordEntry } from './record-decoder.js';
import type { Include, Selection } from '../../resolve/selection.js';
import type { RowSource, RecordView } from './row-source.js';
import { fieldsVisible, needsRuntimeCheck } from './visibility.js';

/** How the rows of one statement become records, and what else those records need. */
export interface RecordsPlan {
  readonly accessPath: AccessPath;
  readonly view: RecordView;
  readonly decode: ValueReader<Values>;
  readonly includes: readonly IncludeLink[];
  readonly computed: readonly { readonly field: CodeCalculation; readonly shown?: ValueReader }[];
  readonly runtimePolicy?: RuntimePolicyReaders;
}

/** The parent's half of an include. */
export interface IncludeLink extends Include {
  /** The value that its related records hold, or null. */
  readonly link: ValueReader;
  /** Whether the caller sees a `belongs_to`. A hidden one is absent from the record. */
  readonly shown: ValueReader | boolean;
}

/** What a runtime policy needs of each row. */
export interface RuntimePolicyReaders {
  readonly stored: ValueReader<Values>;
  /** The policies' condition with only the checks written as code left open. */
  readonly remainder: ValueReader<Expr>;
}

export function planRecords(
  columns: SelectList,
  source: RowSource,
  selection: Selection,
  view: RecordView,
): RecordsPlan {
  const entries: RecordEntry[] = [];
  const computed: RecordsPlan['computed'][number][] = [];
  for (const field of selection.fields) {
    const flag = columns.flag(fieldsVisible(source, [field], view));
    if (flag === false) continue;
    const shown = flag === true ? undefined : flag;
    if (field.kind === 'code') computed.push({ field, shown });
    else {
      entries.push({
        name: field.name,
        shown,
        read: fieldReader(columns, source, [], field, view),
      });
    }
  }
  return {
    accessPath: source.accessPath,
    view,
    decode: recordDecoder(entries),
    includes: selection.includes.map((include) => ({
      ...include,
      ...planLink(columns, source, include.relationship, view),
    })),
    computed,
  };
}

export function planLink(
  columns: SelectList,
  source: RowSource,
  relationship: Relationship,
  view: RecordView,
): Pick<IncludeLink, 'link' | 'shown'> {
  const { from, sourceFields } = defined(hopsOf(relationship)[0], 'a hop');
  const guard = fieldsVisible(source, sourceFields, view);
  return {
    link: columns.value(masked({ value: source.column(from), guard }), from.type),
    shown: relationship.form === 'belongs_to' ? columns.flag(guard) : true,
  };
}

/** Reads every attribute as it is stored, whatever the caller may see of it. */
export function storedReader(columns: SelectList, source: RowSource): ValueReader<Values> {
  return recordDecoder(
    source.resource.attributes.map((attribute) => ({
      name: attribute.name,
      read: columns.value(source.column(attribute), attribute.type),
    })),
  );
}

export function planRuntimePolicy(
  columns: SelectList,
  source: RowSource,
  view: RecordView,
): RuntimePolicyReaders | undefined {
  if (!needsRuntimeCheck(source, view)) return undefined;
  const { allowed } = source.rules;
  const tests = new Map<Expr, ValueReader>();
  for (const atom of atomsOf(allowed)) {
    if (isCodeCheck(atom)) continue;
    tests.set(atom, expressionReader(columns, subjectsOf(source), atom, 'unrestricted'));
  }
  return {
    stored: storedReader(columns, source),
    remainder: (row, bindings) =>
      reduceCondition(allowed, (atom) => {
        const test = tests.get(atom);
        return test && test(row, bindings) === true;
      }),
  };
}
