import { deflateSync } from 'node:zlib';
import type { DiagramOptions } from '../../app/api/app.js';
import type { Model } from '../../model/model.js';
import { findReactor } from '../../reactor/new-run.js';
import { drawReactor } from './reactor.js';
import { drawResources } from './resources.js';

/**
 * Draws the named reactor, or the resources if no name is given. The result is Mermaid text, or a
 * link that shows it.
 */
export function diagram(model: Model, name: string | undefined, options: DiagramOptions): string {
  const lines =
    name === undefined
      ? drawResources(model, options)
      : drawReactor(findReactor({ model, network: false }, name), options);
  const text = `${lines.join('\n')}\n`;
  return options.format === 'url' ? linkTo(text) : text;
}

/** Builds a link that holds the whole diagram in its fragment, so nothing is sent to the site. */
function linkTo(code: string): string {
  const state = JSON.stringify({ code, mermaid: JSON.stringify({ theme: 'default' }) });
  return `https://mermaid.live/edit#pako:${deflateSync(state, { level: 9 }).toString('base64url')}`;
}
