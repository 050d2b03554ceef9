kind: app
name: writes
actor: { id: integer, tenant: string, roles: { type: array, items: string } }
---
# The policies of project, task and line are random: see policies.js.
kind: fragment
name: record
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true }
  org: string
actions: { read }
---
kind: fragment
name: guarded
archive: true
scopes: { thawed: not frozen }
attributes:
  code: { type: string, unique: true }
  title: string
  rank: { type: integer, max: 3 }
  memo: string
  frozen: boolean
  veiled: { type: boolean, writable: false }
  pin: { type: string, private: true, max_length: 6 }
changes:
  - { set: { pin: =title }, when: given(title) }
actions:
  destroy:
  save: { type: create, upsert: code, upsert_fields: [title, rank, memo], accept: all }
  everything: { type: read, archived: true, unscoped: [thawed], expose: false }
field_policies:
  - { fields: [memo], forbid_if: veiled }
---
kind: resource
name: project
use: [record, guarded]
attributes: { owner_id: integer, secret: boolean }
relationships:
  tasks: { has_many: task }
  lines: { has_many: line }
aggregates: { total: { sum: lines.amount } }
actions:
  create:
    changes: [{ manage: tasks }, { manage: lines, mode: own }]
  update:
    changes:
      - { manage: tasks, on_match: update }
      - { manage: tasks, mode: create, argument: new_tasks }
      - { manage: tasks, mode: remove, argument: dropped_tasks }
      - { manage: lines, mode: own }
---
kind: resource
name: task
use: [record, guarded]
attributes:
  assignee_id: integer
  classified: { type: boolean, writable: false }
relationships:
  project: { belongs_to: project }
  comments: { has_many: comment }
actions:
  create:
    changes: [{ manage: project, on_match: update }, { manage: comments, mode: create }]
  update:
    accept: [title, rank, memo, assignee_id]
    changes: [{ manage: comments, mode: create }]
  refile:
    type: update
    accept: [project_id, title]
    changes: [{ manage: project, on_match: update }]
---
kind: resource
name: line
use: record
attributes: { amount: integer }
relationships: { project: { belongs_to: project, required: true } }
actions: { create, update, destroy }
---
kind: resource
name: comment
use: record
attributes: { body: string }
relationships: { task: { belongs_to: task } }
actions: { create }
rbac:
  roles:
    writer: { actions: [create] }
    guest: { actions: [create], fields: [id, body] }
---
kind: reactor
name: edit
policies: [{ authorize_if: true }]
inputs: { id: integer, title: string, rank: integer }
steps:
  task: { action: task.update, id: =input.id, input: { title: =input.title, rank: =input.rank } }
return: =result.task
---
kind: reactor
name: gather
policies: [{ authorize_if: true }]
inputs: { id: integer, tasks: { type: array, items: integer } }
steps:
  project: { action: project.update, id: =input.id, input: { tasks: =input.tasks }, include: tasks }
return: =result.project
---
kind: reactor
name: sweep
policies: [{ authorize_if: true }]
inputs: { ids: { type: array, items: integer } }
steps:
  each:
    map: =input.ids
    concurrency: 1
    on_error: collect
    steps:
      task: { action: task.destroy, id: =element.each }
return: =result.each
---
kind: reactor
name: intake
policies: [{ authorize_if: true }]
inputs: { rows: { type: array, items: json } }
steps:
  tasks: { bulk: task.save, rows: =input.rows, on_error: collect }
return: =result.tasks
