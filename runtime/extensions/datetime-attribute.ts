import type { Draft, JsonObject } from '../index.js';

/** A datetime that only changes set. The manifest may declare it too, to index it for instance. */
export function ensureDatetime(draft: Draft, name: string, options: JsonObject): void {
  const isIt = (attribute: JsonObject) => attribute.name === name;
  const declared = draft.getEntities(['attributes']).find(isIt);
  const attribute = { name, type: 'datetime', ...options, ...declared, writable: false };
  if (!declared) draft.addEntity(['attributes'], attribute);
  else if (declared.type === 'datetime') draft.replaceEntity(['attributes'], isIt, attribute);
  else draft.error(`${name} must be a datetime`, ['attributes', name, 'type']);
}
