kind: app
name: shop
description: Staff keep a catalog of products with categories and tags, and customers order from it.
actor:
  id: integer
  roles: { type: array, items: string }
---
kind: fragment
name: numbered
attributes:
  id: { type: integer, primary_key: true, generated: true }
