import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { toRequestError, type RequestError } from '../api/request.js';
import { useWorkspace } from '../context.js';
import { Dialog } from '../ui/dialog.js';
import { ErrorNotice } from '../ui/notices.js';

/** Without this mark, Excel does not read the file as UTF-8. */
const BYTE_ORDER_MARK = '\ufeff';
const DOWNLOAD_MS = 60_000;

interface Props {
  readonly name: string;
  readonly path: readonly string[];
  readonly query: URLSearchParams;
}

/** Saves every record that the list selects, not only its page, as CSV. */
export function ExportButton({ name, path, query }: Props): VNode {
  const { client } = useWorkspace();
  const [isBusy, setBusy] = useState(false);
  const [refusal, setRefusal] = useState<RequestError>();

  async function save(): Promise<void> {
    setBusy(true);
    try {
      const response = await client.fetch(path, { query, headers: { accept: 'text/csv' } });
      const href = URL.createObjectURL(
        new Blob([BYTE_ORDER_MARK, await response.blob()], { type: 'text/csv' }),
      );
      Object.assign(document.createElement('a'), { href, download: `${name}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
    } catch (thrown) {
      setRefusal(toRequestError(thrown));
    }
    setBusy(false);
  }

  return (
    <>
      <button class="quiet" disabled={isBusy} onClick={() => void save()}>
        Export CSV
      </button>
      {refusal && (
        <Dialog title="Nothing was exported" onClose={() => setRefusal(undefined)}>
          <ErrorNotice refusal={refusal} />
        </Dialog>
      )}
    </>
  );
}
