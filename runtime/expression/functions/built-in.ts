import { hash, randomBytes } from 'node:crypto';
import { v7 } from 'uuid';
import type { FunctionDefinition } from '../function-definition.js';
import { STRING, UUID } from '../types.js';
import { CHOICES } from './choices.js';
import { CONVERSIONS } from './conversions.js';
import { LIST_FUNCTIONS } from './lists.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { defineFunction, text } from './signature.js';
import { TEXT_FUNCTIONS } from './text.js';
import { TIME_FUNCTIONS } from './time.js';

const uuid = defineFunction({
  usage: 'uuid()',
  volatile: true,
  parameters: [],
  returns: UUID,
  evaluate: () => v7(),
});

const randomToken = defineFunction({
  usage: 'random_token()',
  volatile: true,
  parameters: [],
  returns: STRING,
  evaluate: () => randomBytes(32).toString('base64url'),
});

const sha256 = defineFunction({
  usage: 'sha256(text)',
  parameters: [text],
  returns: STRING,
  evaluate: ([value]) => hash('sha256', value, 'hex'),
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
    randomToken,
    sha256,
  ].map((definition) => [definition.name, definition]),
);
