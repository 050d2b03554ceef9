import type { FieldView, ResourceView } from '../../protocol.js';
import { hrefTo, type ConsoleAddress } from '../address.js';
import { holdsSensitive } from '../ui/value.js';

/** Lists the fields that the search box looks in, if the resource has no `search` of its own. */
function textFields({ fields, label }: ResourceView): FieldView[] {
  return fields.filter(
    ({ name, type, filterable, computed }) =>
      ['string', 'text'].includes(type.base) &&
      filterable &&
      !holdsSensitive(type) &&
      (!computed || name === label),
  );
}

export function canSearch(resource: ResourceView): boolean {
  return resource.hasSearch || textFields(resource).length > 0;
}

/** Adds a search to a query. Without the resource's own search, each word has to be in one of its text fields. */
export function withSearch(
  resource: ResourceView,
  query: URLSearchParams,
  text: string,
): URLSearchParams {
  const words = text.split(/\s+/).filter(Boolean);
  const result = new URLSearchParams(query);
  if (words.length === 0) return result;
  if (resource.hasSearch) return new URLSearchParams([...query, ['search', text]]);

  const inAnyField = (word: string) =>
    textFields(resource)
      .map(({ name }) => `icontains(self.${name}, ${JSON.stringify(word)})`)
      .join(' or ') || 'false';
  const written = query.get('filter')?.replace(/^\s*=/, '');
  result.set(
    'filter',
    [...(written ? [written] : []), ...words.map(inAnyField)]
      .map((part) => `(${part})`)
      .join(' and '),
  );
  return result;
}

/** Builds the API's parameters for the records that an address selects, in its order. It leaves out the page. */
export function selectionParameters(
  resource: ResourceView,
  { query }: ConsoleAddress,
): URLSearchParams {
  const passed = [...query].filter(([name]) => /^(filter|sort)\b/.test(name));
  return withSearch(resource, new URLSearchParams(passed), query.get('search') ?? '');
}

export function isNarrowed({ query }: ConsoleAddress): boolean {
  return [...query.keys()].some((name) => /^(filter|search)\b/.test(name));
}

const lastQueries = new Map<string, URLSearchParams>();

/** Notes how a resource's list was last shown, so that the links back to it show it so again. */
export function rememberList(plural: string, query: URLSearchParams): void {
  lastQueries.set(plural, query);
}

export function hrefToList(plural: string): string {
  return hrefTo(['records', plural], lastQueries.get(plural));
}
