import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { BoxSize } from './layout.js';

const MARGIN = 16;

interface Props extends BoxSize {
  readonly label: string;
  readonly legend?: string;
  readonly children: ComponentChildren;
}

/** A drawing that is shrunk to fit the page, or scrolls at its full size. */
export function Canvas({ label, legend, children, ...size }: Props): VNode {
  const [fits, setFits] = useState(() => size.width < innerWidth * 1.5);
  const [width, height] = [size.width + 2 * MARGIN, size.height + 2 * MARGIN];
  return (
    <figure class="card canvas">
      <div class={fits ? 'scroller fitted' : 'scroller'} tabIndex={fits ? undefined : 0}>
        <svg
          {...{ width, height }}
          viewBox={`${-MARGIN} ${-MARGIN} ${width} ${height}`}
          role="group"
          aria-label={label}
        >
          <marker
            id="arrow"
            viewBox="0 0 8 8"
            refX="8"
            refY="4"
            markerWidth="6"
            markerHeight="6"
            orient="auto"
          >
            <path d="M0 0l8 4-8 4z" />
          </marker>
          {children}
        </svg>
      </div>
      <figcaption class="row spread">
        <span class="muted">{legend}</span>
        <label class="switch">
          <input type="checkbox" checked={fits} onChange={() => setFits(!fits)} />
          Fit to width
        </label>
      </figcaption>
    </figure>
  );
}
