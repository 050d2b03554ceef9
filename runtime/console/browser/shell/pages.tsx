import type { VNode } from 'preact';
import type { ResourceView } from '../../protocol.js';
import type { ConsoleAddress } from '../address.js';
import { resourceAt, useWorkspace } from '../context.js';
import { needsRecord } from '../records/action-links.js';
import { ActionPage } from '../records/action-page.js';
import { ListPage } from '../records/list-page.js';
import { RecordPage } from '../records/record-page.js';
import { ReactorPage } from '../runs/reactor-page.js';
import { RunPage } from '../runs/run-page.js';
import { RunsPage } from '../runs/runs-page.js';
import { Heading } from '../ui/heading.js';
import { MailPage } from './mail-page.js';
import { OverviewPage } from './overview-page.js';

export function PageAt({ address }: { address: ConsoleAddress }): VNode {
  const { model, dev } = useWorkspace();
  const [section, name] = address.path;
  const resource = resourceAt(model, name);
  const reactor = model.reactors.find((each) => each.name === name);

  if (section === undefined) return <OverviewPage address={address} />;
  if (section === 'runs') return name ? <RunPage id={name} /> : <RunsPage address={address} />;
  if (section === 'mail' && dev) return <MailPage />;
  if (section === 'reactors' && reactor) return <ReactorPage reactor={reactor} />;
  return (
    (resource && pageOfResource(resource, address)) ?? (
      <Heading title="No such page" description="The app has nothing at this address." />
    )
  );
}

function pageOfResource(resource: ResourceView, address: ConsoleAddress): VNode | undefined {
  const [section, , third, fourth] = address.path;
  if (section === 'records') {
    if (third === undefined) return <ListPage resource={resource} address={address} />;
    return <RecordPage resource={resource} id={third} address={address} />;
  }
  const action = resource.actions.find(({ name, type }) => name === third && type !== 'read');
  if (section !== 'actions' || action === undefined) return undefined;
  return (
    <ActionPage resource={resource} action={action} id={needsRecord(action) ? fourth : undefined} />
  );
}
