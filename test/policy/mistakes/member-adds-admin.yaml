# A plain member makes a friend an admin: POST /api/memberships {"org_id": 1, "user_id": 3, "role": "admin"}
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: org
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  memberships: { has_many: membership }
actions: [read, destroy]
policies:
  - authorize_if: exists(memberships, user_id == actor.id)
  - when: action_type('destroy')
    authorize_if: exists(memberships, user_id == actor.id and role == 'admin')
---
kind: resource
name: membership
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: integer
  role: { type: enum, values: [member, admin], default: member }
relationships:
  org: { belongs_to: org, required: true }
actions: [read, create]
policies:
  - authorize_if: exists(org.memberships, user_id == actor.id)
