import type { VNode } from 'preact';
import { useWorkspace } from '../context.js';
import { ResourceDiagram } from '../graph/resource-diagram.js';
import { counted } from '../ui/format.js';
import { Heading } from '../ui/heading.js';
import { Diagnostics } from './banners.js';

export function OverviewPage(): VNode {
  const { model, dev } = useWorkspace();
  const warnings = dev?.warnings ?? [];
  return (
    <>
      <Heading title="Overview" description={model.description} />
      {warnings.length > 0 && (
        <details class="notice warning">
          <summary>The manifests have {counted(warnings.length, 'warning')}</summary>
          <Diagnostics texts={warnings} />
        </details>
      )}
      {model.resources.length > 0 ? (
        <ResourceDiagram resources={model.resources} />
      ) : (
        <p class="card empty">The app exposes no resources.</p>
      )}
    </>
  );
}
