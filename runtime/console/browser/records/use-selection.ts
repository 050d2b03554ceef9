import { useState } from 'preact/hooks';
import type { ApiRecord } from '../api/documents.js';

export interface RowSelection {
  /** The selected records, as they were when they were selected. */
  readonly records: readonly ApiRecord[];
  readonly has: (record: ApiRecord) => boolean;
  readonly set: (records: readonly ApiRecord[], isSelected: boolean) => void;
  readonly clear: () => void;
}

/** Holds the selected rows. They stay from page to page of one list, and are dropped when `list` changes. */
export function useSelection(list: string): RowSelection {
  const [held, setHeld] = useState<{ list: string; records: readonly ApiRecord[] }>();
  const records = held?.list === list ? held.records : [];
  return {
    records,
    has: ({ id }) => records.some((each) => each.id === id),
    set(changed, isSelected) {
      const others = records.filter(({ id }) => !changed.some((each) => each.id === id));
      setHeld({ list, records: isSelected ? [...others, ...changed] : others });
    },
    clear: () => setHeld(undefined),
  };
}
