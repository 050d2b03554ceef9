import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ActionView, ImportView, ResourceView } from '../../protocol.js';
import { toRequestError, type RequestError } from '../api/request.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { Dialog } from '../ui/dialog.js';
import { counted } from '../ui/format.js';
import { ErrorNotice, Loading } from '../ui/notices.js';

interface Props {
  readonly resource: ResourceView;
  readonly action: ActionView;
  readonly onImported: () => void;
  readonly onClose: () => void;
}

interface ChosenFile {
  readonly name: string;
  /** The bytes in base64, so that the server can tell their encoding. */
  readonly content: string;
}

/** Imports a file through a create action. It first shows what a dry run of the whole file finds. */
export function ImportDialog({ resource, action, onImported, onClose }: Props): VNode {
  const { client, announce } = useWorkspace();
  const [file, setFile] = useState<ChosenFile>();
  const [sending, setSending] = useState<{ readonly refusal?: RequestError }>();
  const post = async (options: object) =>
    (
      await client.writeToConsole<{ meta: ImportView }>(
        ['import', resource.plural, action.name],
        JSON.stringify({ ...file, ...options }),
      )
    ).meta;
  const { value, error, busy } = useLoad(
    async () => file && post({ dry_run: true }),
    [client, file],
  );
  const preview = busy ? undefined : value;
  const refusal = sending?.refusal ?? (busy ? undefined : error);

  async function choose(input: HTMLInputElement): Promise<void> {
    const chosen = input.files?.[0];
    setSending(undefined);
    setFile(chosen && { name: chosen.name, content: await base64Of(chosen) });
  }

  async function store({ skipped }: ImportView): Promise<void> {
    setSending({});
    try {
      const { count } = await post({ skip_invalid: skipped > 0 });
      announce(`Imported ${counted(count, 'row')}.`);
      onImported();
    } catch (thrown) {
      setSending({ refusal: toRequestError(thrown) });
    }
  }

  return (
    <Dialog title={`Import ${resource.plural}`} onClose={onClose}>
      <div class="field">
        <label for="import-file">File</label>
        <input
          id="import-file"
          type="file"
          accept=".csv,.tsv,.json,.jsonl,.xlsx,.gz,.txt"
          aria-describedby="import-help"
          // A file that was corrected can then be chosen again.
          onClick={(event) => (event.currentTarget.value = '')}
          onChange={(event) => void choose(event.currentTarget)}
        />
        <p id="import-help" class="help">
          CSV, JSON or a workbook, with these columns:{' '}
          {action.inputs.map(({ name }) => name).join(', ')}.
        </p>
      </div>
      {file && busy && <Loading />}
      {refusal && <ErrorNotice refusal={refusal} />}
      {preview && <Preview preview={preview} />}
      {preview && preview.count > 0 && (
        <div class="row">
          <button
            class="primary"
            disabled={sending !== undefined && !sending.refusal}
            onClick={() => void store(preview)}
          >
            Import {counted(preview.count, 'row')}
            {preview.skipped > 0 && `, and skip ${preview.skipped}`}
          </button>
        </div>
      )}
    </Dialog>
  );
}

function Preview({ preview: { count, skipped, notes, errors } }: { preview: ImportView }): VNode {
  return (
    <section
      class={`notice ${skipped > 0 ? 'warning' : 'success'}`}
      aria-label="Preview"
      aria-live="polite"
    >
      <p>
        <b>
          {counted(count, 'row')} can be imported{skipped > 0 && `, and ${skipped} cannot`}.
        </b>{' '}
        Nothing is stored yet.
      </p>
      <ul>
        {[
          ...errors,
          ...(skipped > errors.length ? ['Only the first errors are shown.'] : []),
          ...notes,
        ].map((text, index) => (
          <li key={index}>{text}</li>
        ))}
      </ul>
    </section>
  );
}

async function base64Of(file: File): Promise<string> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
}
