import { v7 } from 'uuid';
import type { FunctionDefinition } from '../function-definition.js';
import { UUID } from '../types.js';
import { CHOICES } from './choices.js';
import { CONVERSIONS } from './conversions.js';
import { LIST_FUNCTIONS } from './lists.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { defineFunction } from './signature.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TIME_FUNCTIONS } from './time.js';

const uuid = defineFunction({
  usage: 'uuid()',
  volatile: true,
  parameters: [],
  returns: UUID,
  evaluate: () => v7(),
});

export const BUILT_IN_FUNCTIONS: ReadonlyMap<string, FunctionDefinition> = new Map(
  [
    ...CHOICES,
    ...CONVERSIONS,
    ...TEXT_FUNCTIONS,
    ...NUMBER_FUNCTIONS,
    ...TIME_FUNCTIONS,
    ...LIST_FUNCTIONS,
    uuid,
  ].map((definition) => [definition.name, definition]),
);
