import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ResourceView } from '../../protocol.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { findChoices, type RecordChoice } from '../records/choices.js';
import { useRecordName } from '../records/record-name.js';
import { isUnchosen, UNCHOSEN } from './form-values.js';

const TYPING_PAUSE_MS = 150;

interface Props {
  readonly id: string;
  readonly target: ResourceView;
  /** The id of the chosen record, or what has been typed so far, marked as unchosen. */
  readonly value: string;
  readonly onChange: (value: string) => void;
  readonly placeholder?: string;
  readonly aria?: object;
}

/** A combobox in which a record is found by its name. What is typed is never taken for an id. */
export function RecordPicker({ id, target, value, onChange, placeholder, aria }: Props): VNode {
  const { client, model } = useWorkspace();
  const [isOpen, setOpen] = useState(false);
  const [active, setActive] = useState(0);
  const [picked, setPicked] = useState<RecordChoice>();
  const typed = isUnchosen(value) ? value.slice(UNCHOSEN.length) : undefined;
  const storedName = useRecordName(
    target,
    typed === undefined && picked?.id !== value ? value : '',
  );
  const text = useSettled(typed ?? '');
  const { value: found } = useLoad(
    async () =>
      isOpen ? { text, choices: await findChoices({ client, model }, target, text) } : undefined,
    [client, target.plural, text, isOpen],
  );
  // The choices for an earlier text are not offered, so that a quick Enter cannot take one of them.
  const choices = found?.text === (typed ?? '') ? found.choices : undefined;
  const optionId = (index: number) => `${id}-choice-${index}`;

  useEffect(
    () => document.getElementById(optionId(active))?.scrollIntoView({ block: 'nearest' }),
    [active],
  );

  function choose(choice: RecordChoice): void {
    setPicked(choice);
    setOpen(false);
    onChange(choice.id);
  }

  function handleKey(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const count = choices?.length || 1;
    if (step !== undefined) {
      setActive(isOpen ? (active + step + count) % count : 0);
      setOpen(true);
    } else if (isOpen && event.key === 'Escape') setOpen(false);
    else if (isOpen && event.key === 'Enter') {
      const choice = choices?.[active];
      if (choice) choose(choice);
    } else return;
    event.preventDefault();
  }

  return (
    <div class="picker">
      <input
        {...aria}
        id={id}
        role="combobox"
        autocomplete="off"
        aria-autocomplete="list"
        aria-expanded={isOpen}
        aria-controls={isOpen ? `${id}-choices` : undefined}
        aria-activedescendant={isOpen && choices?.[active] ? optionId(active) : undefined}
        placeholder={placeholder ?? `Find ${target.plural}…`}
        value={typed ?? (picked?.id === value ? picked.name : storedName)}
        onInput={({ currentTarget }) => {
          onChange(currentTarget.value && UNCHOSEN + currentTarget.value);
          setActive(0);
          setOpen(currentTarget.value !== '');
        }}
        onClick={() => setOpen(true)}
        onBlur={() => setOpen(false)}
        onKeyDown={handleKey}
      />
      {isOpen && (
        <ul
          id={`${id}-choices`}
          role="listbox"
          aria-label={target.plural}
          onMouseDown={(event) => event.preventDefault()}
        >
          {choices?.map((choice, index) => (
            <li
              key={choice.id}
              id={optionId(index)}
              role="option"
              aria-selected={index === active}
              onClick={() => choose(choice)}
            >
              <bdi>{choice.name}</bdi> <small>{choice.details}</small>
            </li>
          ))}
          {!choices?.length && (
            <li role="option" aria-disabled="true">
              {choices ? 'Nothing matches.' : 'Searching…'}
            </li>
          )}
        </ul>
      )}
    </div>
  );
}

/** Gives the text once the typing has paused. */
function useSettled(text: string): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}
