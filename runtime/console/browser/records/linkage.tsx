import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { RelationshipView, ResourceView } from '../../protocol.js';
import { toRequestError, type RequestError } from '../api/request.js';
import { useWorkspace } from '../context.js';
import { isUnchosen } from '../forms/form-values.js';
import { RecordPicker } from '../forms/record-picker.js';

/** Changes a to-many one record at a time, so that what others have added meanwhile stays. */
export interface Linkage {
  readonly add?: (id: string) => void;
  readonly remove?: (id: string) => void;
  readonly refusal?: RequestError;
  /** It grows with each change, so that the list loads again. */
  readonly changes: number;
}

export function useLinkage(
  { plural }: ResourceView,
  id: string,
  { name, target, canAdd, canRemove }: RelationshipView,
): Linkage {
  const { client, announce } = useWorkspace();
  const [refusal, setRefusal] = useState<RequestError>();
  const [changes, setChanges] = useState(0);

  const send = (method: 'POST' | 'DELETE', message: string) => (related: string) => {
    const body = JSON.stringify({ data: [{ type: target, id: related }] });
    setRefusal(undefined);
    client
      .fetch([plural, id, 'relationships', name], {
        method,
        body,
        headers: { 'content-type': 'application/vnd.api+json' },
      })
      .then(
        () => {
          announce(message);
          setChanges((last) => last + 1);
        },
        (thrown: unknown) => setRefusal(toRequestError(thrown)),
      );
  };

  return {
    refusal,
    changes,
    add: canAdd ? send('POST', `Added to ${name}.`) : undefined,
    remove: canRemove ? send('DELETE', `Removed from ${name}.`) : undefined,
  };
}

export function AddRelated({
  name,
  target,
  onAdd,
}: {
  name: string;
  target: ResourceView;
  onAdd: (id: string) => void;
}): VNode {
  const id = useId();
  const [value, setValue] = useState('');
  return (
    <div class="row add-related">
      <label for={id}>Add to {name}</label>
      <RecordPicker {...{ id, target, value }} onChange={setValue} />
      <button
        disabled={value === '' || isUnchosen(value)}
        onClick={() => {
          onAdd(value);
          setValue('');
        }}
      >
        Add
      </button>
    </div>
  );
}
