import type { VNode } from 'preact';
import { chosenFile, keepFile } from '../api/uploads.js';

interface Props {
  readonly id: string;
  /** The token of a chosen file, the JSON of the stored one, or nothing. */
  readonly value: string;
  readonly onChange: (text: string) => void;
  readonly aria?: object;
}

export function FileControl({ id, value, onChange, aria }: Props): VNode {
  const stored = value.startsWith('{') ? (JSON.parse(value) as { name: string }) : undefined;
  const file = stored ?? chosenFile(value);
  return (
    <div class="row">
      <input
        {...aria}
        id={id}
        type="file"
        value={value === '' ? '' : undefined}
        onChange={({ currentTarget: { files } }) => files?.[0] && onChange(keepFile(files[0]))}
      />
      {file && (
        <button type="button" onClick={() => onChange('')}>
          Remove {file.name}
        </button>
      )}
    </div>
  );
}
