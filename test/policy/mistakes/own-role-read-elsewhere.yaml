# An employee becomes an admin, and reads the ledgers: PATCH /api/employees/1 {"role": "admin"}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: firm
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  employees: { has_many: employee }
actions: [read]
policies: open
---
kind: resource
name: employee
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: integer
  role: { type: string, default: member }
relationships:
  firm: { belongs_to: firm }
actions:
  read:
  update: { accept: [role, firm_id] }
policies:
  - authorize_if: user_id == actor.id
---
kind: resource
name: ledger
attributes:
  id: { type: integer, primary_key: true, generated: true }
relationships:
  firm: { belongs_to: firm }
actions: [read]
policies:
  - authorize_if: exists(firm.employees, user_id == actor.id and role == 'admin')
