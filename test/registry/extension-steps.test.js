import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake } from '../support/loading.js';
import { column } from '../support/outcomes.js';

const EXTENSION = `
import { defineExtension } from 'ashlar';

export default defineExtension({
  name: 'noise',
  steps: {
    shout: { schema: { type: 'string' }, run: (text) => text.toUpperCase() },
    jot: {
      schema: { type: 'string' },
      options: { times: { type: 'integer' } },
      check(source) {
        const [text, times = 1] = [source.value(['jot']), source.get('times')];
        if (times > 3) source.error(['times'], 'that is too often');
        return {
          nature: 'atomic',
          type: text.type,
          async run(step) {
            const value = await step.evaluate(text);
            for (let at = 0; at < times; at++) await step.session.resource('note').create({ text: value });
            if (value === 'NO') throw new Error('not that');
            return value;
          },
        };
      },
    },
  },
});`;

const withSteps = (steps) => ({
  'noise.js': EXTENSION,
  'app.yaml': `
kind: app
name: noisy
extensions: ./noise.js
---
kind: resource
name: note
attributes: { text: string }
actions: [read, create]
policies: open
---
kind: reactor
name: announce
inputs: { text: string }
steps: { ${steps} }
return: =result.kept`,
});

describeOnEachDatabase("an extension's kinds of step", (database) => {
  it('take expressions, and an atomic one writes all or nothing', async () => {
    const steps = 'kept: { jot: =result.loud, times: 2 }, loud: { shout: =input.text }';
    const { system } = await openApp(database, withSteps(steps));
    assert.equal((await system.run('announce', { text: 'hi' })).result, 'HI');
    assert.equal((await system.run('announce', { text: 'no' })).status, 'failed');
    assert.deepEqual(await column(system.resource('note'), 'text'), ['HI', 'HI']);
  });
});

describe("an extension's kinds of step are checked at load", () => {
  for (const [steps, marked, words] of [
    ['kept: { jot: a, times: 4 }', '4', /too often/],
    ['kept: { shout: a, times: 1 }', 'times', /times/],
    ['kept: { shout: =input.txt }', 'txt', /txt/],
  ]) {
    it(steps, () => assertMistake(withSteps(steps), marked, words));
  }
});
