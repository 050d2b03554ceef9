kind: domain
name: catalog
policies:
  - bypass: has_role('staff')
  - when: action_type('read')
    authorize_if: true
---
kind: resource
name: category
domain: catalog
use: numbered
attributes:
  name: { type: string, required: true, unique: true }
relationships:
  parent: { belongs_to: category }
  children: { has_many: category, inverse: parent, sort: name }
  products: { has_many: product, sort: name }
actions:
  read:
  create:
    changes:
      - { manage: children, mode: create }
  update:
    changes:
      - { manage: products, mode: replace }
  destroy:
---
kind: resource
name: tag
domain: catalog
use: numbered
attributes:
  name: { type: string, required: true, unique: true, casing: lower }
relationships:
  products: { many_to_many: product, through: product_tag }
actions: [read, create, destroy]
---
kind: resource
name: product
domain: catalog
use: numbered
attributes:
  sku: { type: string, required: true, unique: true }
  name: { type: string, required: true }
  price: { type: decimal, required: true, min: 0 }
  stock: { type: integer, required: true, min: 0, default: 0 }
relationships:
  category: { belongs_to: category }
  tags: { many_to_many: tag, through: product_tag, sort: name }
actions:
  read:
  create:
    changes: &tags
      - { manage: tags, mode: replace, identity: name, on_no_match: create }
  update:
    changes: *tags
  destroy:
  restock:
    description: Adds a product from a supplier's list, or brings its price and stock up to date.
    type: create
    accept: [sku, name, price, stock]
    upsert: sku
    upsert_fields: [price, stock]
  take:
    type: update
    arguments:
      count: { type: integer, required: true, min: 1 }
    changes:
      - set: { stock: =stock - arg.count }
---
kind: resource
name: product_tag
domain: catalog
relationships:
  product: { belongs_to: product, primary_key: true, on_delete: cascade }
  tag: { belongs_to: tag, primary_key: true, on_delete: cascade }
actions: [read, create, destroy]
