# These resources have no tenant, so a membership's role does not count in them. Their policies ask
# for the membership itself.
kind: resource
name: user
description: Someone who can sign in. Sign-in adds the email, the name and whether the email is verified.
relationships:
  memberships: { has_many: membership }
actions:
  read:
  create: { expose: false }
  update: { accept: [name] }
policies:
  - when: action_type('read')
    description: Users see themselves and their colleagues.
    authorize_if: id == actor.id or exists(memberships.org.memberships, user_id == actor.id)
  - when: action('update')
    authorize_if: id == actor.id
---
kind: resource
name: org
description: An organisation, which is a tenant. Whoever founds one is its first administrator.
timestamps: true
attributes:
  name: { type: string, required: true }
relationships:
  memberships: { has_many: membership }
  invitations: { has_many: invitation }
  payment_events: { has_many: payment_event }
aggregates:
  plan:
    description: The plan of the latest payment event, in whatever order the events arrived.
    first: payment_events.plan
    sort: -occurred_at
    default: free
    authorize: false
calculations:
  is_member: { expr: 'exists(memberships, user_id == actor.id)', private: true }
  is_admin: { expr: "exists(memberships, user_id == actor.id and role == 'admin')", private: true }
actions:
  read:
  create:
    changes:
      - { manage: memberships, mode: create, value: [{ user_id: =actor.id, role: admin }] }
  update:
policies:
  - when: action_type('create')
    authorize_if: actor != null
  - when: action_type('read')
    description: Members, customers and those who are invited see an organisation.
    authorize_if: is_member or id == actor.tenant or exists(invitations, email == actor.email)
  - when: action_type('update')
    authorize_if: is_admin
field_policies:
  - { fields: [plan], authorize_if: is_member }
---
kind: resource
name: membership
attributes:
  role: { type: enum, values: [admin, agent], required: true }
relationships:
  user: { belongs_to: user, required: true, on_delete: cascade }
  org: { belongs_to: org, required: true }
identities:
  one_for_each_org: { keys: [user_id, org_id], message: You are a member already. }
actions:
  read:
  create:
    expose: false
    # The role comes from the manifest or from an invitation, and never from the caller.
    ignore_warnings: [unguarded_create]
  update: { accept: [role] }
  destroy:
validations:
  - on: [update, destroy]
    when: old.role == 'admin'
    check: exists(org.memberships, role == 'admin' and id != outer.id)
    message: An organisation needs an administrator.
policies:
  - when: action_type('create')
    description: A membership comes from founding an organisation, or from accepting an invitation.
    authorize_if: accessing_from('org.memberships', 'invitation.membership')
  - when: action_type('read')
    authorize_if: org.is_member
  - when: action_type('update')
    authorize_if: org.is_admin
  - when: action_type('destroy')
    description: Administrators remove members, and anyone may leave.
    authorize_if: org.is_admin or user_id == actor.id
