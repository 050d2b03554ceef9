import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import { isObject } from '../../values/json.js';
import type { JsonApiRequest } from './endpoint.js';
import { publicField, resourcesByPlural } from './resources.js';

/** Says whether a GET can stay open: that of one run, or of the records of a live resource. */
export function isLiveAddress(
  model: Model,
  { params, routeOptions: { url = '' } }: JsonApiRequest,
): boolean {
  if (url === '/api/-/runs/:id') return true;
  return !url.endsWith('/-/can') && resourceRead(model, params)?.live === true;
}

function resourceRead(model: Model, params: unknown): Resource | undefined {
  const { plural, relationship } = isObject(params) ? params : {};
  const resource = typeof plural === 'string' ? resourcesByPlural(model).get(plural) : undefined;
  if (resource === undefined || typeof relationship !== 'string') return resource;
  const field = publicField(resource, relationship);
  return field?.kind === 'relationship' ? field.target : undefined;
}
