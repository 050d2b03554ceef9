import { readFileSync } from 'node:fs';
import { tokenFor } from '../../support/http.js';

export const WORKLOADS = JSON.parse(readFileSync(new URL('workloads.json', import.meta.url)));

export async function requestOf({ method, path, actor, body }) {
  const headers = {
    ...(actor && { authorization: `Bearer ${await tokenFor(actor)}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  return { method, path, headers, body: body ? JSON.stringify(body) : undefined };
}
