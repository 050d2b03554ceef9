kind: resource
name: order
use: numbered
attributes:
  customer_id: { type: integer, required: true, writable: false }
  note: string
relationships:
  lines: { has_many: order_line }
aggregates:
  line_count: { count: lines }
  total: { sum: lines.amount }
actions:
  read:
  create:
    changes:
      - set: { customer_id: =actor.id }
      - { manage: lines, mode: create }
  update:
    changes:
      - { manage: lines, mode: own }
  destroy:
validations:
  - check: line_count > 0
    field: lines
    message: An order needs a line.
policies:
  - bypass: has_role('staff')
  - authorize_if: customer_id == actor.id
---
kind: resource
name: order_line
use: numbered
attributes:
  quantity: { type: integer, required: true, min: 1, default: 1 }
  unit_price: { type: decimal, required: true, writable: false }
relationships:
  order: { belongs_to: order, required: true, on_delete: cascade }
  product: { belongs_to: product, required: true }
calculations:
  amount: unit_price * quantity
actions:
  read:
  create:
    changes:
      - set: { unit_price: '=coalesce(product.price, 0)' }
  update:
    accept: [quantity]
  destroy:
policies:
  - description: Lines are reached through their order, which has its own rules.
    authorize_if: accessing_from('order.lines')
