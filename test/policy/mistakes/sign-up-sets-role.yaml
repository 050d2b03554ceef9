# Anyone signs up as an admin: POST /api/users {"role": "admin"}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: user
attributes:
  id: { type: integer, primary_key: true, generated: true }
  role: { type: enum, values: [member, admin], default: member }
actions: [read, create]
policies:
  - when: action_type('create')
    authorize_if: true
  - when: action_type('read')
    authorize_if: id == actor.id or role == 'admin'
