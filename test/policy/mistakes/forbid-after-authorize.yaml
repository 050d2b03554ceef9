# A suspended user reads the forums: GET /api/forums
kind: app
name: mistake
actor:
  id: integer
  roles: { type: array, items: string }
---
kind: resource
name: forum
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read]
policies:
  - checks:
      - authorize_if: actor != null
      - forbid_if: has_role('suspended')
