# A user points their order at any address, and rewrites that: PATCH /api/orders/1 {"address_id": 1}
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: address
attributes:
  id: { type: integer, primary_key: true, generated: true }
  street: string
actions: [read, create, update]
policies:
  - authorize_if: action_type('read') or accessing_from('order.address')
---
kind: resource
name: order
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: { type: integer, writable: false }
relationships:
  address: { belongs_to: address }
actions:
  read:
  update:
    changes: [{ manage: address, mode: own, on_missing: unrelate }]
policies:
  - authorize_if: user_id == actor.id
