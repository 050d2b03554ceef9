import type { RecordPage } from '../../../actions/requests.js';
import { formatParameter, type QueryParameter } from '../../query-string.js';
import type { PageParameters } from '../query/paging.js';

const POSITION = /^page\[(?:offset|after|before)\]/;

/**
 * Returns the members `links` and `meta` of a page, each after a comma. `url` returns the URL
 * without a query string.
 */
export function pageMembers(
  page: RecordPage,
  paging: PageParameters,
  url: () => string,
  parameters: readonly QueryParameter[],
): string {
  const meta = page.total === undefined ? '' : `,"meta":{"page":{"total":${page.total}}}`;
  const { next, prev } = paging.offset === undefined ? byCursor(page) : byOffset(page, paging);
  if (next === undefined && prev === undefined) return meta;
  let start = `${url()}?`;
  for (const kept of parameters)
    if (!POSITION.test(kept.name)) start += `${formatParameter(kept)}&`;
  const link = (position?: QueryParameter) => position && start + formatParameter(position);
  return `,"links":${JSON.stringify({ next: link(next), prev: link(prev) })}${meta}`;
}

interface Neighbours {
  readonly next?: QueryParameter;
  readonly prev?: QueryParameter;
}

function byCursor({ next, previous }: RecordPage): Neighbours {
  return {
    next: next === null ? undefined : { name: 'page[after]', value: next },
    prev: previous === null ? undefined : { name: 'page[before]', value: previous },
  };
}

function byOffset({ next }: RecordPage, { offset = 0, limit }: PageParameters): Neighbours {
  const at = (position: number) => ({ name: 'page[offset]', value: String(position) });
  return {
    next: next === null ? undefined : at(offset + limit),
    prev: offset === 0 ? undefined : at(Math.max(0, offset - limit)),
  };
}
