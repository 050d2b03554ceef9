kind: reactor
name: load_customers
description: Loads a CSV file of customers into the register and the mailing list.
inputs:
  file: { type: string, required: true }
policies:
  - authorize_if: has_role('operator')
steps:
  rows:
    description: A cell that does not fit its column fails only its own row.
    csv: =input.file
    columns:
      email: { type: string, required: true, casing: lower, match: '^[^@\s]+@[^@\s]+$' }
      name: { type: string, required: true }
      joined_on: { type: date, required: true }
      spent: { type: decimal, required: true, default: 0 }
      newsletter: { type: boolean, required: true, default: false }
      note: text
  load:
    description: One chunk at a time, so that the last row for an address wins.
    map: =result.rows
    chunk: 1000
    batch_size: 1
    concurrency: 1
    on_error: collect
    keep: counts
    steps:
      clean:
        run: ./steps.ts#clean
        arguments: { rows: =element.load, today: =today() }
      customers: { bulk: customer.load, rows: =result.clean.customers }
      subscribers: { bulk: subscriber.load, rows: =result.clean.subscribers }
      rejections: { bulk: rejection.create, rows: =result.clean.rejections }
  check:
    description: A bad row is the file's fault, but a whole chunk that failed is the pipeline's.
    run: ./steps.ts#checkChunks
    arguments: { failures: =result.load.errors }
  failures:
    description: Keeps the first 1,000 of the rows that could not be read.
    map: =result.load.errors
    wait_for: check
    keep: counts
    steps:
      keep:
        action: rejection.create
        input:
          run_id: =run.id
          reason: =element.failures.message
          row: =element.failures.element
  report:
    run: ./steps.ts#report
    arguments: { unlisted: =result.load.failed - result.failures.count }
return: =result.report
