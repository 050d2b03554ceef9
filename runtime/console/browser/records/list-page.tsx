import type { VNode } from 'preact';
import type { ResourceView } from '../../protocol.js';
import { hrefTo, type ConsoleAddress } from '../address.js';
import { Heading } from '../ui/heading.js';
import { ActionLinks } from './action-links.js';
import { NamedRead } from './named-read.js';
import { WhyButton } from './why.js';

export function ListPage({
  resource,
  address,
}: {
  resource: ResourceView;
  address: ConsoleAddress;
}): VNode {
  const { plural, description } = resource;
  const reads = resource.actions.filter(({ type }) => type === 'read');
  const named = reads.find(({ name }) => name === address.query.get('read'));
  const read = named ?? reads.find(({ primary }) => primary) ?? reads[0];
  return (
    <>
      <Heading title={plural} description={read?.description ?? description}>
        {read && <WhyButton resource={resource} action={read} />}
        <ActionLinks resource={resource} />
      </Heading>
      {reads.length > 1 && (
        <nav class="tabs" aria-label="Reads">
          {reads.map((each) => (
            <a
              key={each.name}
              href={hrefTo(
                address.path,
                new URLSearchParams(each.primary ? {} : { read: each.name }),
              )}
              aria-current={each === read}
            >
              {each.name}
            </a>
          ))}
        </nav>
      )}
      {read ? (
        <NamedRead key={read.name} {...{ resource, read, address }} />
      ) : (
        <p class="card empty">This resource has no read to browse.</p>
      )}
    </>
  );
}
