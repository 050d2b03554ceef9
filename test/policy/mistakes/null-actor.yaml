# A caller with no token reads the boards: GET /api/boards
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: board
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read]
policies:
  - authorize_if: actor.tenant != 'banned'
