import type { VNode } from 'preact';
import type { TypeView } from '../../protocol.js';
import { resourceAt, useWorkspace } from '../context.js';
import { holdsSensitive } from '../ui/value.js';
import { FileControl } from './file-control.js';
import { widgetFor } from './form-values.js';
import { RecordPicker } from './record-picker.js';
import { RecordsPicker } from './records-picker.js';

interface Props {
  readonly id: string;
  readonly type: TypeView;
  readonly value: string;
  readonly onChange: (text: string) => void;
  readonly placeholder?: string;
  /** The plural of the resource whose records can be chosen. */
  readonly references?: string;
  readonly aria?: {
    readonly 'aria-label'?: string;
    readonly 'aria-invalid'?: boolean;
    readonly 'aria-required'?: boolean;
    readonly 'aria-describedby'?: string;
  };
}

const EXAMPLES: Partial<Record<TypeView['base'], string>> = {
  binary: 'base64',
  date: 'YYYY-MM-DD',
  time: 'HH:MM:SS',
  datetime: 'YYYY-MM-DD HH:MM:SS UTC',
};

/**
 * The control for one value. Numbers and times are typed as text, because the browser's own
 * controls would round or shift them.
 */
export function Control(props: Props): VNode {
  const { id, type, value, onChange, references, aria } = props;
  const target = resourceAt(useWorkspace().model, references);
  const widget = widgetFor(type);
  const shared = {
    ...aria,
    id,
    value,
    onInput: (event: { currentTarget: { value: string } }) => onChange(event.currentTarget.value),
  };
  if (target && !holdsSensitive(type)) {
    const Picker = widget === 'list' ? RecordsPicker : RecordPicker;
    return <Picker {...{ id, target, value, onChange, aria }} placeholder={props.placeholder} />;
  }

  if (type.isFile) return <FileControl {...{ id, value, onChange, aria }} />;
  const choices = type.base === 'boolean' ? ['true', 'false'] : type.values;
  if (choices) {
    return (
      <select {...shared}>
        <option value="">{props.placeholder}</option>
        {choices.map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    );
  }
  const example = { json: 'JSON', list: 'values, with commas between' }[widget as string];
  const placeholder = props.placeholder ?? example ?? EXAMPLES[type.base];
  const isSensitive = holdsSensitive(type);
  // A text area is used, because an input would drop the line breaks of a stored string or a pasted
  // key.
  if (widget === 'json' || type.base === 'text' || value.includes('\n')) {
    const secrecy = isSensitive && { class: 'covered', spellcheck: false, autocomplete: 'off' };
    return <textarea {...shared} class={widget} rows={4} placeholder={placeholder} {...secrecy} />;
  }
  if (isSensitive) {
    return (
      <input {...shared} type="password" autocomplete="new-password" placeholder={placeholder} />
    );
  }
  return <input {...shared} autocomplete="off" placeholder={placeholder} />;
}
