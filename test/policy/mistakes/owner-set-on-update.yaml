# The editor becomes the owner by any edit: PATCH /api/articles/1 {"body": "new"}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: article
attributes:
  id: { type: integer, primary_key: true, generated: true }
  body: string
  editor_id: integer
  owner_id: { type: integer, writable: false }
changes:
  - set: { owner_id: =actor.id }
actions:
  read:
  create:
  update: { accept: [body] }
  destroy:
policies:
  - authorize_if: owner_id == actor.id or (editor_id == actor.id and not action_type('destroy'))
