import type { RefObject } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

/** How far the table and the window were scrolled at each address. */
const positions = new Map<string, { top: number; left: number; windowTop: number }>();

/**
 * Puts a table back where it was when its page is opened again, and at its first row whenever
 * `showing` changes.
 */
export function useScrollMemory(
  scroller: RefObject<HTMLElement | null>,
  showing: string | undefined,
): void {
  const hasBeenShown = useRef(false);

  useLayoutEffect(() => {
    const element = scroller.current;
    if (element === null) return;
    const address = location.hash;
    const earlier = hasBeenShown.current ? undefined : positions.get(address);
    element.scrollTo({ top: earlier?.top ?? 0, left: earlier?.left });
    if (earlier) scrollTo(0, earlier.windowTop);
    // On a small screen it is the window that has been scrolled to reach the pager.
    else if (hasBeenShown.current && element.getBoundingClientRect().top < 0)
      element.scrollIntoView();
    hasBeenShown.current = true;

    const note = () => {
      if (location.hash !== address) return;
      positions.set(address, {
        top: element.scrollTop,
        left: element.scrollLeft,
        windowTop: scrollY,
      });
    };
    addEventListener('scroll', note, { capture: true, passive: true });
    return () => removeEventListener('scroll', note, { capture: true });
  }, [showing]);
}
