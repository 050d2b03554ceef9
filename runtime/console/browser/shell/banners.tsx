import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { ServerStatus } from './use-server.js';

/** Shows problems with the server above the current page. */
export function Banners({ server }: { server: ServerStatus }): VNode {
  const { outage, keyError, state } = server;
  const failures = state?.dev?.failures ?? [];
  useEffect(() => {
    if (failures.length > 0) scrollTo(0, 0);
  }, [failures.join()]);
  return (
    <>
      {outage && (
        <p class="notice warning" role="alert">
          {outage.message} The console keeps trying.
        </p>
      )}
      {keyError && (
        <div class="notice warning row" role="alert">
          <p>
            {keyError.message} To act as any actor, open the link that <code>ashlar dev</code>{' '}
            printed when it last started.
          </p>
          <button onClick={server.forgetKey}>Dismiss</button>
        </div>
      )}
      {failures.length > 0 && (
        <section class="notice danger" role="alert">
          <h2>The reload failed</h2>
          <p>The last model that loaded is still serving.</p>
          <Diagnostics texts={failures} />
        </section>
      )}
    </>
  );
}

export function Diagnostics({ texts }: { texts: readonly string[] }): VNode {
  return (
    <pre class="diagnostics" tabIndex={0}>
      {texts.join('\n\n')}
    </pre>
  );
}
