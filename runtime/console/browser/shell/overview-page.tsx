import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { hrefWith, type ConsoleAddress } from '../address.js';
import { useWorkspace } from '../context.js';
import { ResourceDiagram } from '../graph/resource-diagram.js';
import { counted } from '../ui/format.js';
import { Heading } from '../ui/heading.js';
import { Diagnostics } from './banners.js';

export function OverviewPage({ address }: { address: ConsoleAddress }): VNode {
  const { model, dev } = useWorkspace();
  const warnings = dev?.warnings ?? [];
  const domains = [...new Set(model.resources.flatMap(({ domain }) => domain ?? []))];
  const open = domains.find((domain) => domain === address.query.get('domain'));
  const resources = useMemo(
    () => model.resources.filter(({ domain }) => open === undefined || domain === open),
    [model, open],
  );
  return (
    <>
      <Heading title="Overview" description={model.description} />
      {warnings.length > 0 && (
        <details class="notice warning">
          <summary>The manifests have {counted(warnings.length, 'warning')}</summary>
          <Diagnostics texts={warnings} />
        </details>
      )}
      {domains.length > 0 && (
        <nav class="tabs" aria-label="Domains">
          {[undefined, ...domains].map((domain) => (
            <a key={domain} href={hrefWith(address, { domain })} aria-current={domain === open}>
              {domain ?? 'All'}
            </a>
          ))}
        </nav>
      )}
      {resources.length > 0 ? (
        <ResourceDiagram key={open} resources={resources} />
      ) : (
        <p class="card empty">The app exposes no resources.</p>
      )}
    </>
  );
}
