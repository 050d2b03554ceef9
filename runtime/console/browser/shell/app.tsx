import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { ConsoleState } from '../../protocol.js';
import { hrefTo, useAddress } from '../address.js';
import { WorkspaceContext } from '../context.js';
import { Icon } from '../ui/icon.js';
import { ErrorNotice } from '../ui/notices.js';
import { Banners } from './banners.js';
import { CallerDialog, describeCaller } from './caller-dialog.js';
import { Navigation } from './navigation.js';
import { PageAt } from './pages.js';
import { awaitsSecondFactor } from './sign-in.js';
import { TenantChoice } from './tenant-choice.js';
import { ThemeButton } from './theme.js';
import { useCaller } from './use-caller.js';
import { useServer, type ServerStatus } from './use-server.js';

const ANNOUNCEMENT_MS = 4000;

export function App(): VNode | null {
  const server = useServer();
  if (server.state) return <Shell server={server} state={server.state} />;
  return server.outage ? <ErrorNotice refusal={server.outage} /> : null;
}

function Shell({ server, state }: { server: ServerStatus; state: ConsoleState }): VNode {
  const { model, dev, signIn } = state;
  const address = useAddress();
  const place = hrefTo(address.path);
  const callerState = useCaller(state, server.key);
  const { caller, identity, client } = callerState;
  const [isChoosing, setChoosing] = useState(awaitsSecondFactor);
  const hasNoToken = caller.kind === 'anonymous';
  const callerText =
    (hasNoToken && (identity?.name ?? (signIn && 'Sign in'))) || describeCaller(caller);
  const [isMenuOpen, setMenuOpen] = useState(false);
  const [announcement, announce] = useAnnouncement();
  const workspace = useMemo(
    () => ({ model, dev, client, announce, chooseCaller: () => setChoosing(true) }),
    [state, client],
  );
  const main = useRef<HTMLElement>(null);

  useLayoutEffect(() => {
    setMenuOpen(false);
    document.title = [...address.path.slice(1), `${model.name} console`].join(' · ');
    if (main.current?.contains(document.activeElement) === false) main.current.focus();
    scrollTo(0, 0);
  }, [place]);

  return (
    <WorkspaceContext.Provider value={workspace}>
      <div class={isMenuOpen ? 'shell menu-open' : 'shell'}>
        <button class="skip" onClick={() => main.current?.focus()}>
          Skip to the page
        </button>
        <header class="bar">
          <button
            class="quiet menu"
            aria-label="Menu"
            aria-expanded={isMenuOpen}
            onClick={() => setMenuOpen(!isMenuOpen)}
          >
            <Icon name="menu" />
          </button>
          <a class="brand" href="#/">
            <img src={new URL('../icon.svg', import.meta.url).href} alt="" />
            {model.name}
          </a>
          {dev && <span class="badge accent">dev</span>}
          {identity && identity.tenants.length > 0 && (
            <TenantChoice state={callerState} identity={identity} />
          )}
          <button class="caller" title="Choose who you act as" onClick={workspace.chooseCaller}>
            <Icon name="person" />
            <span>{callerText}</span>
          </button>
          <ThemeButton />
        </header>
        <Navigation address={address} onOpen={() => setMenuOpen(true)} />
        <main ref={main} tabIndex={-1}>
          <Banners server={server} />
          <PageAt key={place} address={address} />
        </main>
        <div class="announcement" role="status">
          {announcement && <p>{announcement}</p>}
        </div>
        {isChoosing && (
          <CallerDialog
            state={callerState}
            signIn={signIn}
            devKey={server.key}
            onClose={() => setChoosing(false)}
          />
        )}
      </div>
    </WorkspaceContext.Provider>
  );
}

function useAnnouncement(): [string | undefined, (message: string) => void] {
  const [said, setSaid] = useState<{ readonly message: string }>();
  useEffect(() => {
    const timer = setTimeout(() => setSaid(undefined), ANNOUNCEMENT_MS);
    return () => clearTimeout(timer);
  }, [said]);
  return [said?.message, (message) => setSaid({ message })];
}
