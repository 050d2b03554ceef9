kind: app
name: helpdesk
description: Organisations answer their customers' tickets. Anyone who signs in is a customer of every organisation of which they are no member.
actor:
  id: uuid
  email: string
  tenant: uuid
  roles: { type: array, items: { type: enum, values: [admin, agent, customer] } }
sign_in:
  user: user
  url: "=env('PUBLIC_URL', 'http://127.0.0.1:4000')"
  password: true
  magic_link: true
  two_factor: true
  api_keys: true
membership:
  resource: membership
  user: user_id
  tenant: org_id
  role: role
  default_role: customer
http:
  static: { dir: ./public }
tools: [ticket.read, ticket.close, comment.read, comment.create]
mail:
  url: "=env('SMTP_URL', '')"
  from: Helpdesk <help@example.com>
