/** It must have a key, which the table of the other contestants does without. */
export const EFFECT = {
  kind: 'resource',
  name: 'effect',
  table: 'effect',
  attributes: {
    id: { type: 'integer', primary_key: true, generated: true },
    run_id: { type: 'uuid', required: true },
    step: { type: 'integer', required: true },
    body: { type: 'text', required: true },
  },
  actions: ['read', 'create'],
  policies: [{ authorize_if: 'actor != null' }],
};

export function insertion(step, body) {
  return { action: 'effect.create', input: { run_id: '=run.id', step, body } };
}

/** A reactor of so many steps, each of which waits for the one before unless it is `wide`. */
export function reactorOf(name, length, stepAt, { wide = false } = {}) {
  const steps = {};
  for (let n = 1; n <= length; n++) {
    steps[`s${n}`] = { ...stepAt(n), ...(n > 1 && !wide && { wait_for: `s${n - 1}` }) };
  }
  return { kind: 'reactor', name, policies: [{ authorize_if: 'actor != null' }], steps };
}
