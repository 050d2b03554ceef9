import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { navigate, hrefTo, type ConsoleAddress } from '../address.js';
import { useWorkspace, type Workspace } from '../context.js';
import { onSubmit } from '../ui/events.js';

interface Destination {
  readonly group: string;
  readonly name: string;
  readonly path: readonly string[];
}

export function Navigation({
  address,
  onOpen,
}: {
  address: ConsoleAddress;
  onOpen: () => void;
}): VNode {
  const [search, setSearch] = useState('');
  const box = useRef<HTMLInputElement>(null);
  const wanted = search.trim().toLowerCase();
  const found = destinationsOf(useWorkspace()).filter(({ name }) =>
    name.toLowerCase().includes(wanted),
  );
  const groups = [...new Set(found.map(({ group }) => group))];

  useSlashKey(() => {
    onOpen();
    // On a narrow screen the box cannot take the focus until the menu is shown.
    requestAnimationFrame(() => box.current?.focus());
    box.current?.focus();
  });

  function goToBest(): void {
    const best = found.find(({ name }) => name.toLowerCase().startsWith(wanted)) ?? found[0];
    if (best) navigate(hrefTo(best.path));
    setSearch('');
  }

  return (
    <nav class="navigation" aria-label="Pages">
      <form role="search" onSubmit={onSubmit(goToBest)}>
        <input
          ref={box}
          aria-label="Go to"
          placeholder="Go to…"
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
        <kbd>/</kbd>
      </form>
      {groups.map((group) => (
        <div key={group}>
          {group && <h2>{group}</h2>}
          {found
            .filter((each) => each.group === group)
            .map(({ name, path }) => (
              <a key={name} href={hrefTo(path)} aria-current={isAt(address, path) && 'page'}>
                {name}
              </a>
            ))}
        </div>
      ))}
    </nav>
  );
}

function destinationsOf({ model: { resources, reactors }, dev }: Workspace): Destination[] {
  return [
    { group: '', name: 'Overview', path: [] },
    ...(reactors.length > 0 ? [{ group: '', name: 'Runs', path: ['runs'] }] : []),
    ...(dev?.pages.includes('mail') ? [{ group: '', name: 'Mail', path: ['mail'] }] : []),
    ...resources.map(({ domain = 'resources', plural }) => ({
      group: domain,
      name: plural,
      path: ['records', plural],
    })),
    ...reactors.map(({ name }) => ({ group: 'reactors', name, path: ['reactors', name] })),
  ];
}

function isAt(
  { path: [section, name] }: ConsoleAddress,
  [wanted, wantedName]: readonly string[],
): boolean {
  const isSection = wanted === (section === 'actions' ? 'records' : section);
  return isSection && (wantedName === undefined || wantedName === name);
}

function useSlashKey(act: () => void): void {
  useEffect(() => {
    const listen = (event: KeyboardEvent) => {
      const { key, target, ctrlKey, metaKey } = event;
      const isTyping = target instanceof Element && target.closest('input,textarea,select,dialog');
      if (key !== '/' || isTyping || ctrlKey || metaKey) return;
      event.preventDefault();
      act();
    };
    addEventListener('keydown', listen);
    return () => removeEventListener('keydown', listen);
  }, []);
}
