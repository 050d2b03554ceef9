import type { VNode } from 'preact';
import type { RelationshipView, ResourceView } from '../../protocol.js';
import { hrefTo, type ConsoleAddress } from '../address.js';
import { displayParameters, labelOf, listOf, readForDisplay } from '../api/documents.js';
import { useLoad } from '../api/use-load.js';
import { primaryRead, resourceAt, useWorkspace } from '../context.js';
import { Heading } from '../ui/heading.js';
import { Loading, ErrorNotice } from '../ui/notices.js';
import { ActionLinks } from './action-links.js';
import { FieldValue, parentAt } from './field-value.js';
import { AddRelated, useLinkage } from './linkage.js';
import { hrefToList } from './list-query.js';
import { History, holdsVersions } from './history.js';
import { Listing } from './listing.js';
import { WhyButton } from './why.js';

interface Props {
  readonly resource: ResourceView;
  readonly id: string;
  readonly address: ConsoleAddress;
}

const LONG_TYPES = ['text', 'json', 'object'];

export function RecordPage({ resource, id, address }: Props): VNode {
  const { client, model } = useWorkspace();
  const { name, plural } = resource;
  const {
    value: document,
    error: refusal,
    busy,
    refresh,
  } = useLoad(
    () =>
      readForDisplay(
        client,
        [plural, id],
        new URLSearchParams(),
        displayParameters(model, resource, true),
      ),
    [client],
  );
  const [record] = listOf(document?.data);
  const read = primaryRead(resource);
  return (
    <>
      <Heading
        title={(record && labelOf(resource, record)) ?? `${name} ${id}`}
        trail={[{ name: plural, href: hrefToList(plural) }]}
      >
        {read && <WhyButton resource={resource} action={read} id={id} />}
        {record && <ActionLinks resource={resource} id={id} />}
      </Heading>
      {refusal && <ErrorNotice refusal={refusal} />}
      {!refusal && !document && <Loading />}
      {document && record && (
        <dl class="card facts" aria-busy={busy}>
          {resource.fields.map((field) => (
            <div key={field.name} class={LONG_TYPES.includes(field.type.base) ? 'long' : undefined}>
              <dt title={field.description}>{parentAt(resource, field)?.name ?? field.name}</dt>
              <dd>
                <FieldValue {...{ resource, document, record, field }} />
              </dd>
            </div>
          ))}
        </dl>
      )}
      {record && <Related {...{ resource, id, address }} onReverted={refresh} />}
    </>
  );
}

/**
 * Shows a tab for each relationship that does not already appear as a foreign key among the fields.
 */
function Related({
  resource,
  id,
  address,
  onReverted,
}: Props & { onReverted: () => void }): VNode | null {
  const { model } = useWorkspace();
  const tabs = resource.relationships.filter(({ attribute }) => attribute === undefined);
  const open = tabs.find(({ name }) => name === address.query.get('related')) ?? tabs[0];
  const target = resourceAt(model, open?.target);
  if (open === undefined || target === undefined) return null;
  return (
    <>
      <nav class="tabs" aria-label="Relationships">
        {tabs.map(({ name, description }) => (
          <a
            key={name}
            href={hrefTo(address.path, new URLSearchParams({ related: name }))}
            aria-current={name === open.name}
            title={description}
          >
            {name}
          </a>
        ))}
      </nav>
      {holdsVersions(target) ? (
        <History
          {...{ resource, id, address, onReverted }}
          relationship={open.name}
          versions={target}
        />
      ) : (
        <RelatedList key={open.name} {...{ resource, id, address, target }} relationship={open} />
      )}
    </>
  );
}

function RelatedList({
  resource,
  id,
  address,
  target,
  relationship,
}: Props & { target: ResourceView; relationship: RelationshipView }): VNode {
  const { name, many } = relationship;
  const { add, remove, refusal, changes } = useLinkage(resource, id, relationship);
  return (
    <>
      {add && <AddRelated {...{ name, target }} onAdd={add} />}
      {refusal && <ErrorNotice refusal={refusal} />}
      <Listing
        resource={target}
        path={[resource.plural, id, name]}
        address={address}
        single={!many}
        revision={changes}
        onRemove={remove}
      />
    </>
  );
}
