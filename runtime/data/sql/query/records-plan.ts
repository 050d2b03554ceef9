import { defined } from '../../../errors/invariant.js';
import type { Expr } from '../../../expression/tree.js';
import { atomsOf, isCodeCheck, reduceCondition } from '../../../policy/reduce.js';
import type { Values } from '../../../values/json.js';
import { hopsOf, type Hop } from '../../../policy/hops.js';
import type { RecordsPlan, RuntimePolicyReaders, ValueReader } from '../../reader.js';
import { recordDecoder, type RecordEntry } from '../../record-decoder.js';
import type { Selection } from '../../resolve/selection.js';
import type { RecordView } from '../../visibility.js';
import { subjectsOf } from './expressions.js';
import { masked } from './fields.js';
import { linkReader } from './links.js';
import { expressionReader, fieldReader } from './readers.js';
import type { RowSource } from './row-source.js';
import type { SelectList } from './select-list.js';
import { fieldsVisible } from './visibility.js';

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
    visibility: source.visibilityIn(view),
    decode: recordDecoder(entries),
    includes: selection.includes.map((include) => ({
      include,
      link: planLink(columns, source, defined(hopsOf(include.relationship)[0], 'a hop'), view),
      shown:
        include.relationship.form !== 'belongs_to' ||
        columns.flag(fieldsVisible(source, [include.relationship], view)),
    })),
    computed,
  };
}

/** Selects the value that a hop starts from, which is null if the link is hidden. */
export function planLink(
  columns: SelectList,
  source: RowSource,
  { from, sourceFields }: Hop,
  view: RecordView,
): ValueReader {
  const guard = fieldsVisible(source, sourceFields, view);
  return linkReader(
    columns,
    from,
    from.map((part) => masked({ value: source.column(part), guard })),
  );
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
  const allowed = source.visibilityIn(view).runtimeCondition(source.planner.ask);
  if (allowed === undefined) return undefined;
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
