# Any user reads any payslip: POST /api/-/reactors/print_payslip {"id": 1}
kind: app
name: mistake
actor:
  id: integer
---
kind: resource
name: payslip
attributes:
  id: { type: integer, primary_key: true, generated: true }
  user_id: integer
  amount: integer
actions: [read, create]
policies:
  - authorize_if: user_id == actor.id
---
kind: reactor
name: print_payslip
as: system
inputs: { id: integer }
policies:
  - authorize_if: actor != null
steps:
  payslip: { action: payslip.read, id: =input.id }
return: =result.payslip
