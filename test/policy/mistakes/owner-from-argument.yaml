# User 2 passes their file off as that of user 1: POST /api/files/1/-/move {"to": 1}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: file
attributes:
  id: { type: integer, primary_key: true, generated: true }
  owner_id: integer
actions:
  read:
  create:
  move:
    type: update
    arguments: { to: integer }
    changes: [{ set: { owner_id: =arg.to } }]
policies:
  - authorize_if: owner_id == actor.id
