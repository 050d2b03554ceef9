kind: app
name: leaks
actor: { id: integer, tenant: string, roles: { type: array, items: string } }
tools:
  - person.read
  - person.named
  - project.read
  - project.named
  - task.read
  - task.named
  - label.read
  - label.named
  - label.update
---
# The actor sees a record that is theirs or shared, and all of it if it is theirs or frank.
kind: fragment
name: guarded
archive: true
search: { fields: [secret, name, pin] }
attributes:
  id: { type: integer, primary_key: true }
  owner_id: integer
  shared: boolean
  frank: boolean
  name: string
  rank: integer
  secret: { type: string, unique: true }
  amount: decimal
  due: date
  pin: { type: string, private: true }
calculations:
  doubled: amount * 2
  caption: concat(name, ' ', secret)
  slug: slugify(secret)
  quoted: { run: ./quote.js, type: string, needs: [secret] }
actions:
  read:
  create: { accept: [id, owner_id, shared, frank, name, rank, secret, amount, due, pin] }
  update:
  destroy:
  dearest:
    type: read
    arguments: { least: { type: integer, default: 0 } }
    filter: rank >= arg.least
    sort: [-amount, secret]
  named:
    type: read
    get: true
    arguments: { name: { type: string, required: true } }
    filter: name == arg.name
  bin: { type: read, archived: true, filter: owner_id == actor.id }
---
kind: policy
name: guarded
applies_to: [person, project, task, label]
policies:
  - authorize_if: owner_id == actor.id or shared
field_policies:
  - fields: [secret, amount, due]
    authorize_if: owner_id == actor.id or frank
---
kind: resource
name: person
use: guarded
multitenancy: { attribute: org, global: true }
attributes: { org: string }
relationships:
  boss: { belongs_to: person }
  reports: { has_many: person, inverse: boss, sort: -amount }
  projects: { has_many: project }
  tasks: { has_many: task }
  led_tasks: { via: projects.tasks }
  contract: { has_one: contract, sort: -fee }
aggregates:
  report_count: { count: reports }
  payroll: { sum: reports.amount }
  led_amount: { sum: projects.tasks.amount }
  busiest: { max: projects.task_count }
  fees: { sum: contract.fee }
field_policies:
  - fields: [boss, tasks]
    authorize_if: owner_id == actor.id or frank
---
kind: resource
name: project
use: guarded
multitenancy: { attribute: org, global: true }
attributes: { org: string }
relationships:
  lead: { belongs_to: person }
  tasks: { has_many: task }
  top_tasks: { has_many: task, filter: rank > 1, sort: due }
  peer_tasks: { has_many: task, filter: rank == outer.rank }
  dearest_task: { has_one: task, sort: -amount }
  labels: { many_to_many: label, through: tagging, sort: secret }
  taggings: { has_many: tagging }
  notes: { has_many: note }
  audits: { has_many: audit }
aggregates:
  task_count: { count: tasks }
  dear_count: { count: tasks, filter: amount > 2 }
  middle: { median: tasks.amount }
  due_days: { count_distinct: tasks.due }
  dearer_count: { count: tasks, filter: amount > outer.amount }
  has_labels: { exists: labels }
  mean: { avg: tasks.amount }
  first_due: { min: tasks.due }
  first_name: { first: tasks.name, sort: secret }
  secrets: { list: labels.secret, sort: -amount }
  note_count: { count: notes }
  audit_count: { count: audits }
calculations:
  lead_secret: lead.secret
  load: task_count + count(labels, amount > 1)
field_policies:
  - fields: [lead, mean]
    authorize_if: owner_id == actor.id or frank
---
kind: resource
name: task
use: guarded
multitenancy: { attribute: org, global: true }
attributes: { org: string }
relationships:
  project: { belongs_to: project }
  assignee: { belongs_to: person }
  labels: { via: project.labels }
calculations:
  boss_name: assignee.boss.name
field_policies:
  - fields: [project]
    authorize_if: owner_id == actor.id or frank
---
# All tenants share the labels.
kind: resource
name: label
use: guarded
relationships:
  projects: { many_to_many: project, through: tagging }
aggregates:
  project_count: { count: projects }
  budget: { sum: projects.amount }
---
kind: resource
name: tagging
attributes:
  { id: { type: integer, primary_key: true }, shared: boolean, frank: boolean, org: string }
relationships:
  project: { belongs_to: project }
  label: { belongs_to: label }
multitenancy: { attribute: org, global: true }
actions: [read, create]
policies:
  - authorize_if: shared
field_policies:
  - { fields: [label], authorize_if: frank }
---
kind: resource
name: note
attributes: { id: { type: integer, primary_key: true }, name: string }
relationships:
  project: { belongs_to: project }
actions: [read, create]
policies:
  - authorize_if: accessing_from('project.notes')
---
kind: resource
name: audit
attributes: { id: { type: integer, primary_key: true }, name: string }
relationships:
  project: { belongs_to: project }
actions: [read, create]
policies:
  - { access_type: strict, authorize_if: has_role('auditor') }
---
kind: resource
name: contract
attributes:
  id: { type: integer, primary_key: true }
  shared: boolean
  frank: boolean
  name: string
  fee: decimal
relationships:
  person: { belongs_to: person }
actions: [read, create]
rbac:
  roles:
    clerk:
      actions: { read: shared }
      fields: [shared, frank, name, person_id]
    payer:
      actions: { read: shared and frank }
      fields: [fee]
