import { useEffect, useState } from 'preact/hooks';

/**
 * Keeps state in the browser's storage. If the browser allows no storage, the state lasts until the
 * page is refreshed.
 */
export function useStored<T>(
  area: 'localStorage' | 'sessionStorage',
  name: string,
  initial: T,
): [T, (value: T) => void] {
  const item = `ashlar.console.1.${name}`;
  const read = () => {
    const text = ignoringErrors(() => window[area].getItem(item));
    return (text && ignoringErrors(() => JSON.parse(text) as T)) || initial;
  };
  const [value, setValue] = useState(read);
  useEffect(() => {
    const followOtherTabs = ({ key }: StorageEvent) => key === item && setValue(read());
    addEventListener('storage', followOtherTabs);
    return () => removeEventListener('storage', followOtherTabs);
  }, []);
  const store = (next: T) => {
    setValue(next);
    ignoringErrors(() => window[area].setItem(item, JSON.stringify(next ?? null)));
  };
  return [value, store];
}

function ignoringErrors<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
