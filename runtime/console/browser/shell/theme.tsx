import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';
import { Icon } from '../ui/icon.js';
import { useStored } from './stored.js';

const NEXT = { system: 'dark', dark: 'light', light: 'system' } as const;

export function ThemeButton(): VNode {
  const [theme, setTheme] = useStored<keyof typeof NEXT>('localStorage', 'theme', 'system');
  useLayoutEffect(() => document.documentElement.setAttribute('data-theme', theme), [theme]);
  const label = `Theme: ${theme}`;
  return (
    <button class="quiet" aria-label={label} title={label} onClick={() => setTheme(NEXT[theme])}>
      <Icon name={theme} />
    </button>
  );
}
