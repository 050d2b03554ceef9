import type { ComponentChildren, VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { useScrollMemory } from './use-scroll-memory.js';

interface Props {
  readonly label: string;
  /** The cells of the row of headings. */
  readonly head: ComponentChildren;
  /** The table scrolls back to its first row when this changes. */
  readonly showing?: string;
  readonly children: ComponentChildren;
}

/**
 * A table that scrolls under fixed headings. A click on a row follows the link in the row's header
 * cell.
 */
export function Table({ label, head, showing, children }: Props): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  useScrollMemory(scroller, showing);
  return (
    <div ref={scroller} class="scroller">
      <table aria-label={label}>
        <thead>
          <tr>{head}</tr>
        </thead>
        <tbody onClick={followRow} onMouseOver={showFullTextAsTitle}>
          {children}
        </tbody>
      </table>
    </div>
  );
}

export function headings(...titles: string[]): VNode[] {
  return titles.map((title) => (
    <th key={title} scope="col">
      {title}
    </th>
  ));
}

function followRow({ target }: MouseEvent): void {
  if (!(target instanceof Element) || target.closest('a, button, .select')) return;
  const isSelecting = getSelection()?.isCollapsed === false;
  if (!isSelecting) target.closest('tr')?.querySelector<HTMLElement>('th a')?.click();
}

function showFullTextAsTitle({ target }: MouseEvent): void {
  const cell = target instanceof Element ? target.closest<HTMLElement>('td, th') : null;
  if (cell) cell.title = cell.scrollWidth > cell.clientWidth ? cell.innerText : '';
}
