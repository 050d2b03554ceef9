// So that users need not list Node's types in their own tsconfig.json.
/// <reference types="node" preserve="true" />
import type { AppTypes } from '../../model/typed/app-types.js';
import type { InputValue } from '../../model/typed/input.js';
import type { TypedSession } from '../../model/typed/session.js';
import type { App, SessionOptions } from './app.js';

/** An `App` that is checked against the output of `ashlar generate types`. */
export interface TypedApp<T extends AppTypes> extends Omit<App, 'system' | 'as' | 'asSystem'> {
  readonly system: TypedSession<T, 'system'>;
  as(actor: InputValue<T['actor']> | null, options?: SessionOptions): TypedSession<T>;
  asSystem(options?: SessionOptions): TypedSession<T, 'system'>;
}
