import type { StepDefinition, StepSource } from '../../model/step.js';
import { declareType, TypeDeclarationError } from '../../values/declare.js';
import type { ValueType } from '../../values/type.js';
import { requireNewerFormat, unitOf } from '../compile/source.js';
import { schemaRef } from './keys.js';

export const awaitSignal: StepDefinition = {
  description: 'Waits for the signal of this name, which may come early. Gives its payload.',
  schema: { $ref: '#/definitions/name' },
  options: {
    payload: {
      description:
        'The fields of the payload, each with its type. A signal that does not fit is refused.',
      type: 'object',
      minProperties: 1,
      propertyNames: { $ref: '#/definitions/name' },
      additionalProperties: schemaRef('type', 'The type of that field.'),
    },
    early: {
      description: 'If false, the signal is refused unless a step is waiting for it.',
      type: 'boolean',
    },
  },
  check(source) {
    source.outsideTransactions();
    const signal = source.get('await') as string;
    const payload = payloadTypeOf(source);
    const early = source.get('early') !== false;
    if (payload !== undefined || !early) {
      unitOf(source).signalRules.push({ signal, payload, early });
      requireNewerFormat(source);
    }
    return { nature: 'waiting', type: payload, signal, run: (step) => step.receive(signal) };
  },
};

function payloadTypeOf(source: StepSource): ValueType | undefined {
  const fields = source.get('payload');
  if (fields === undefined) return undefined;
  try {
    return declareType({ type: 'object', fields }, unitOf(source).model.stepLanguage.types);
  } catch (error) {
    if (!(error instanceof TypeDeclarationError)) throw error;
    return source.error(['payload', ...error.path.slice(1)], error.message, error.hint);
  }
}
