# A user sets the salary that they may not see: PATCH /api/profiles/1 {"salary": 999999}
kind: app
name: mistake
actor:
  id: integer
  roles: { type: array, items: string }
---
kind: resource
name: profile
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: integer
  salary: integer
actions:
  read:
  update: { accept: [salary] }
policies:
  - authorize_if: user_id == actor.id
field_policies:
  - fields: [salary]
    authorize_if: has_role('hr')
