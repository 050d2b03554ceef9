import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ResourceView } from '../../protocol.js';
import { hrefTo, type ConsoleAddress } from '../address.js';
import { Heading } from '../ui/heading.js';
import { ActionLinks } from './action-links.js';
import { ImportDialog } from './import-dialog.js';
import { rememberList } from './list-query.js';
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
  const create = resource.actions.find(({ type, primary }) => type === 'create' && primary);
  const [isImporting, setImporting] = useState(false);
  const [imports, setImports] = useState(0);
  useEffect(() => rememberList(plural, address.query), [address]);

  return (
    <>
      {' '}
      <Heading title={plural} description={read?.description ?? description}>
        {read && <WhyButton resource={resource} action={read} />}
        {create && <button onClick={() => setImporting(true)}>Import</button>}
        <ActionLinks resource={resource} />{' '}
      </Heading>
      {create && isImporting && (
        <ImportDialog
          resource={resource}
          action={create}
          onClose={() => setImporting(false)}
          onImported={() => {
            setImporting(false);
            setImports(imports + 1);
          }}
        />
      )}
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
        <NamedRead key={read.name} {...{ resource, read, address }} revision={imports} />
      ) : (
        <p class="card empty">This resource has no read to browse.</p>
      )}
    </>
  );
}
