import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { listOf, type ApiDocument } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { useWorkspace } from '../context.js';
import { counted } from '../ui/format.js';

interface Props {
  readonly path: readonly string[];
  readonly query: URLSearchParams;
  /** The page on show. */
  readonly document: ApiDocument;
}

/** Shows how many records a list has. Counting more than a page may be slow, so it is done only when asked for. */
export function RecordCount({ path, query, document }: Props): VNode {
  const { client } = useWorkspace();
  const { data, links } = document;
  // A count is shown only with the page that it was asked for, since a later one may follow a write.
  const [askedFor, ask] = useState<ApiDocument>();
  const isAsked = askedFor === document;
  const isWhole = !links?.next && !links?.prev;
  const { value, error } = useLoad(async () => {
    if (!isAsked || isWhole) return undefined;
    const counting = new URLSearchParams([...query, ['page[count]', 'true'], ['page[limit]', '1']]);
    return (await client.get<ApiDocument>(path, counting)).meta?.page?.total;
  }, [client, isAsked, isWhole]);
  const total = isWhole ? listOf(data).length : isAsked ? value : undefined;
  if (total === undefined && !isAsked)
    return (
      <button class="quiet" onClick={() => ask(document)}>
        Count
      </button>
    );
  return (
    <span class="muted" aria-live="polite">
      {total === undefined ? (error?.message ?? 'Counting…') : counted(total, 'record')}
    </span>
  );
}
