import type { Page } from '../../../actions/requests.js';
import { formatParameter, type Parameter } from '../../query-string.js';
import type { Paging } from '../query/paging.js';

const POSITION = /^page\[(?:offset|after|before)\]/;

/**
 * Returns the members `links` and `meta` of a page, each after a comma. `url` returns the URL
 * without a query string.
 */
export function pageMembers(
  page: Page,
  paging: Paging,
  url: () => string,
  parameters: readonly Parameter[],
): string {
  const meta = page.total === undefined ? '' : `,"meta":{"page":{"total":${page.total}}}`;
  const { next, prev } = paging.offset === undefined ? byCursor(page) : byOffset(page, paging);
  if (next === undefined && prev === undefined) return meta;
  let start = `${url()}?`;
  for (const kept of parameters)
    if (!POSITION.test(kept.name)) start += `${formatParameter(kept)}&`;
  const link = (position?: Parameter) => position && start + formatParameter(position);
  return `,"links":${JSON.stringify({ next: link(next), prev: link(prev) })}${meta}`;
}

interface Neighbours {
  readonly next?: Parameter;
  readonly prev?: Parameter;
}

function byCursor({ next, previous }: Page): Neighbours {
  return {
    next: next === null ? undefined : { name: 'page[after]', value: next },
    prev: previous === null ? undefined : { name: 'page[before]', value: previous },
  };
}

function byOffset({ next }: Page, { offset = 0, limit }: Paging): Neighbours {
  const at = (position: number) => ({ name: 'page[offset]', value: String(position) });
  return {
    next: next === null ? undefined : at(offset + limit),
    prev: offset === 0 ? undefined : at(Math.max(0, offset - limit)),
  };
}
