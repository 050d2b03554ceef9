# Neither a team nor its lead can be the first: POST /api/teams {}
kind: app
name: mistake
actor:
  id: integer
  tenant: string
---
kind: resource
name: team
relationships:
  lead: { belongs_to: player, required: true }
actions: [read, create]
policies: open
---
kind: resource
name: player
relationships:
  team: { belongs_to: team, required: true }
actions: [read, create]
policies: open
