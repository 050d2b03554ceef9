# A caller with no token destroys a published page: DELETE /api/pages/1
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: page
attributes:
  id: { type: integer, primary_key: true, generated: true }
  published: { type: boolean, default: true }
  owner_id: integer
actions: [read, create, destroy]
policies:
  - checks:
      - authorize_if: published
      - authorize_if: owner_id == actor.id
