import type { Draft, JsonObject } from '../index.js';

/**
 * Adds a datetime attribute that only changes can set. The manifest may declare it too, for
 * instance to index it.
 */
export function ensureDatetime(draft: Draft, name: string, options: JsonObject): void {
  const isIt = (attribute: JsonObject) => attribute.name === name;
  const declared = draft.getEntities(['attributes']).find(isIt);
  const attribute = { name, type: 'datetime', ...options, ...declared, writable: false };
  if (!declared) draft.addEntity(['attributes'], attribute);
  else if (declared.type === 'datetime') draft.replaceEntity(['attributes'], isIt, attribute);
  else draft.error(`${name} must be a datetime`, ['attributes', name, 'type']);
}
