import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ResourceView } from '../../protocol.js';
import { RecordName } from '../records/record-name.js';
import { Icon } from '../ui/icon.js';
import { isUnchosen, listItems, listText } from './form-values.js';
import { RecordPicker } from './record-picker.js';

interface Props {
  readonly id: string;
  readonly target: ResourceView;
  /** The ids, as the text of a list. */
  readonly value: string;
  readonly onChange: (value: string) => void;
  readonly aria?: object;
}

/** Chooses several records, one after another. */
export function RecordsPicker({ id, target, value, onChange, aria }: Props): VNode {
  const [typed, setTyped] = useState('');
  const ids = listItems(value);

  function change(next: string): void {
    const isChosen = next !== '' && !isUnchosen(next);
    setTyped(isChosen ? '' : next);
    if (isChosen) onChange(listText([...new Set([...ids, next])]));
  }

  return (
    <div>
      <RecordPicker {...{ id, target, aria }} value={typed} onChange={change} />
      <div class="row offers">
        {ids.map((each) => (
          <button
            key={each}
            type="button"
            class="chip"
            title="Remove"
            onClick={() => onChange(listText(ids.filter((other) => other !== each)))}
          >
            <RecordName resource={target} id={each} /> <Icon name="close" />
          </button>
        ))}
      </div>
    </div>
  );
}
