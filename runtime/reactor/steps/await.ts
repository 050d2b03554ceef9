import type { StepDefinition } from '../../model/step.js';

export const awaitSignal: StepDefinition = {
  description: 'Waits for the signal of this name, which may come early. Gives its payload.',
  schema: { $ref: '#/definitions/name' },
  check(source) {
    source.outsideTransactions();
    const signal = source.get('await') as string;
    return { nature: 'waiting', signal, run: (step) => step.receive(signal) };
  },
};
