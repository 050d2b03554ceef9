import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

export const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
  'base64',
);

export const manifestsWith = (url = './uploads') => `
kind: app
name: desk
files: { url: '${url}' }
actor: { id: string }
---
kind: resource
name: folder
attributes: { id: { type: integer, primary_key: true } }
relationships: { tickets: { has_many: ticket } }
actions:
  read:
  destroy:
  create:
    changes: [{ manage: tickets, on_no_match: create }]
policies: open
---
kind: resource
name: ticket
attributes:
  id: { type: integer, primary_key: true, generated: true }
  subject: { type: string, unique: true }
  owner: string
  rank: integer
  tags: { type: array, items: string }
  attachment: { type: file, max_size: 2GB }
  photo: { type: file, max_size: 1kB, types: [image/*, application/pdf] }
relationships:
  folder: { belongs_to: folder, on_delete: cascade }
actions: [read, create, update, destroy]
policies:
  - authorize_if: actor != null and (owner == null or owner == actor.id)
field_policies:
  - { fields: [photo], authorize_if: "actor.id != 'guest'" }
  - { fields: '*', authorize_if: 'true' }
`;

/** Lists the files in a folder store. */
export function filesIn(folder, store = 'uploads') {
  const path = join(folder, store);
  if (!existsSync(path)) return [];
  return readdirSync(path, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => name);
}

export function formOf(parts) {
  const form = new FormData();
  for (const [name, values] of Object.entries(parts))
    for (const value of [values].flat()) form.append(name, value);
  return form;
}
