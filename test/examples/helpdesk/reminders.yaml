kind: reactor
name: escalation
description: Tells the administrators of a ticket that has been open for four hours. Closing the ticket cancels it.
expose: false
as: system
inputs:
  ticket: { type: uuid, required: true }
steps:
  wait: { sleep: 4h }
  ticket: { action: ticket.escalate, id: =input.ticket, wait_for: wait }
  admins:
    action: user.read
    filter: exists(memberships, org_id == result.ticket.org_id and role == 'admin')
  tell:
    mail:
      to: =pluck(result.admins, 'email')
      subject: "=concat('Still open: ', result.ticket.subject)"
      text: This ticket has been open for four hours.
    max_retries: 8
---
kind: reactor
name: digest
description: Tells the staff of each organisation every morning how many tickets are open.
expose: false
schedule: { cron: 0 8 * * *, timezone: "=env('TIMEZONE', 'Europe/Berlin')", catch_up: true }
keep: 7d
steps:
  orgs: { stream: org.read }
  each:
    map: =result.orgs
    on_error: collect
    steps:
      open:
        action: ticket.read
        as: system
        tenant: =element.each.id
        filter: status == 'open'
        limit: 1
        count: true
      staff:
        action: user.read
        filter: exists(memberships, org_id == element.each.id)
      tell:
        when: result.open.total > 0
        mail:
          to: =pluck(result.staff, 'email')
          subject: "=concat('Open tickets of ', element.each.name, ': ', result.open.total)"
          text: "=concat('The newest is: ', result.open.records[0].subject)"
        max_retries: 8
