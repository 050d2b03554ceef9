import type { Action } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';

/**
 * Returns the HTTP request that runs an action, for a warning to quote: `PATCH /api/notes/ID
 * {"owner_id": …}`.
 */
export function requestFor(resource: Resource, action: Action, input?: string): string {
  const onRecord = action.type === 'update' || action.type === 'destroy';
  const path = `/api/${resource.plural}${onRecord ? '/ID' : ''}`;
  const isPrimary = Object.values(resource.primary).includes(action);
  const methods = {
    read: 'GET',
    create: 'POST',
    update: 'PATCH',
    destroy: 'DELETE',
    generic: 'POST',
  };
  const route = isPrimary
    ? `${methods[action.type]} ${path}`
    : `${action.type === 'read' ? 'GET' : 'POST'} ${path}/-/${action.name}`;
  const request = action.expose ? route : `${resource.name}.${action.name}`;
  return input === undefined ? request : `${request} {"${input}": …}`;
}
