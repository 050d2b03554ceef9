# User 2 joins any org, and reads its documents: POST /api/memberships {"org_id": 1, "user_id": 2}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: org
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  memberships: { has_many: membership }
actions: [read]
policies:
  - authorize_if: actor != null
---
kind: resource
name: membership
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: integer
relationships:
  org: { belongs_to: org, required: true }
actions: [read, create]
policies:
  - authorize_if: user_id == actor.id
---
kind: resource
name: document
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  org: { belongs_to: org, required: true }
actions: [read]
policies:
  - authorize_if: exists(org.memberships, user_id == actor.id)
