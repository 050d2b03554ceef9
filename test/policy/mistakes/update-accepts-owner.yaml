# User 2 passes their sheet off as that of user 1: PATCH /api/sheets/1 {"owner_id": 1}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: sheet
attributes:
  id: { type: integer, primary_key: true, generated: true }
  owner_id: integer
actions: [read, create, update]
policies:
  - authorize_if: owner_id == actor.id
