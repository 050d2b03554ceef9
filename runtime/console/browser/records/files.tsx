import type { VNode } from 'preact';
import type { Json } from '../../../values/json.js';
import { useTask } from '../api/use-task.js';
import { useWorkspace } from '../context.js';

interface StoredFile {
  readonly name: string;
  readonly size: number;
}

function formatSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1024 ** 2
    ? `${Math.round(bytes / 1024)} kB`
    : `${(bytes / 1024 ** 2).toFixed(1)} MB`;
}

/** Downloads a file. A link cannot carry the caller's token, so this first asks for a signed one. */
export function FileButton({ path, value }: { path: readonly string[]; value: Json }): VNode {
  const { client } = useWorkspace();
  const { run, error } = useTask();
  const { name, size } = value as Json & StoredFile;

  async function download(): Promise<void> {
    const { meta } = await client.get<{ meta: { url: string } }>(
      path,
      new URLSearchParams({ link: 'true' }),
    );
    Object.assign(document.createElement('a'), { href: meta.url, download: name }).click();
  }

  return (
    <>
      <button class="chip" title="Download" onClick={() => run(download)}>
        <bdi>{name}</bdi>
      </button>{' '}
      {error ? (
        <span class="error" role="alert">
          {error.message}
        </span>
      ) : (
        <span class="muted">{formatSize(size)}</span>
      )}
    </>
  );
}
