# A member moves a document into an org of others: PATCH /api/documents/1 {"org": 2}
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
actions: [read]
policies:
  - authorize_if: user_id == actor.id
---
kind: resource
name: document
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  org: { belongs_to: org, required: true }
actions:
  read:
  create:
  update:
    accept: []
    changes: [{ manage: org, mode: replace }]
policies:
  - authorize_if: exists(org.memberships, user_id == actor.id)
