import type { VNode } from 'preact';
import { hrefWith, type ConsoleAddress } from '../address.js';
import type { ApiDocument } from '../api/documents.js';

export function Pager({
  address,
  links,
}: {
  address: ConsoleAddress;
  links: ApiDocument['links'];
}): VNode {
  const starts = ['page[after]', 'page[before]', 'page[offset]'];
  const hrefLike = (link: string) => {
    const parameters = [...new URL(link).searchParams].filter(([name]) => starts.includes(name));
    return hrefWith(address, Object.fromEntries(parameters));
  };
  const isFirst = !starts.some((name) => address.query.has(name));
  const steps = [
    ['First', isFirst ? undefined : hrefWith(address, {})],
    ['Previous', links?.prev && hrefLike(links.prev)],
    ['Next', links?.next && hrefLike(links.next)],
  ] as const;
  return (
    <nav class="row" aria-label="Paging">
      {steps.map(([name, href]) => (
        <a key={name} class="button" role="link" href={href ?? undefined} aria-disabled={!href}>
          {name}
        </a>
      ))}
    </nav>
  );
}
