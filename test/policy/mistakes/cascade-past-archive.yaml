# Destroying a folder deletes its contracts, which were only ever to be archived: DELETE /api/folders/1
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: folder
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read, destroy]
policies: open
---
kind: resource
name: contract
archive: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  folder: { belongs_to: folder, on_delete: cascade }
actions: [read, destroy]
policies: open
