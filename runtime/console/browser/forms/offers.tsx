import type { VNode } from 'preact';
import type { InputView } from '../../protocol.js';
import { listItems, listText, widgetFor } from './form-values.js';

interface Props {
  readonly input: InputView;
  readonly text: string;
  readonly onChange: (text: string) => void;
}

/** Shows buttons that add a suggested value to the field, or remove it. */
export function Offers({ input: { type, offers = [] }, text, onChange }: Props): VNode {
  const isList = widgetFor(type) === 'list';
  const held = isList ? listItems(text) : [text];

  function toggle(offer: string): void {
    const isHeld = held.includes(offer);
    if (!isList) onChange(isHeld ? '' : offer);
    else onChange(listText(isHeld ? held.filter((each) => each !== offer) : [...held, offer]));
  }

  return (
    <div class="row offers">
      {offers.map((offer) => (
        <button
          key={offer}
          type="button"
          class="chip"
          aria-pressed={held.includes(offer)}
          onClick={() => toggle(offer)}
        >
          {offer}
        </button>
      ))}
    </div>
  );
}
