import { useEffect, useLayoutEffect, useState } from 'preact/hooks';

/**
 * The page that the console shows. It is kept in the URL's fragment, which no server or log sees.
 */
export interface ConsoleAddress {
  readonly path: readonly string[];
  readonly query: URLSearchParams;
}

export type QueryChanges = Readonly<Record<string, string | undefined>>;

export function hrefTo(path: readonly string[], query?: URLSearchParams): string {
  const search = query?.size ? `?${query}`.replaceAll('%5B', '[').replaceAll('%5D', ']') : '';
  return `#/${path.map(encodeURIComponent).join('/')}${search}`;
}

/**
 * Builds a link to the same page with other parameters. Paging starts over, because a cursor fits
 * only one query.
 */
export function hrefWith({ path, query }: ConsoleAddress, changes: QueryChanges): string {
  const changed = new URLSearchParams(query);
  for (const name of ['page[after]', 'page[before]', 'page[offset]']) changed.delete(name);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) changed.delete(name);
    else changed.set(name, value);
  }
  return hrefTo(path, changed);
}

export function navigate(href: string): void {
  location.hash = href;
}

export function useAddress(): ConsoleAddress {
  const [address, setAddress] = useState(currentAddress);
  useEffect(() => {
    const follow = () => setAddress(currentAddress());
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return address;
}

function currentAddress(): ConsoleAddress {
  const [, path = '', search = ''] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { path: path.split('/').filter(Boolean).map(decode), query: new URLSearchParams(search) };
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** Gives a `navigate` that does nothing once the page has been left, for use after a request that may be slow. */
export function useNavigateIfShown(): (href: string) => void {
  const [page] = useState({ isShown: true });
  useLayoutEffect(() => () => void (page.isShown = false), []);
  return (href) => page.isShown && navigate(href);
}
