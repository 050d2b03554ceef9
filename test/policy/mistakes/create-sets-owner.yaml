# User 2 creates a note for user 1: POST /api/notes {"owner_id": 1}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  owner_id: integer
actions: [read, create]
policies:
  - when: action_type('create')
    authorize_if: actor != null
  - when: action_type('read')
    authorize_if: owner_id == actor.id
