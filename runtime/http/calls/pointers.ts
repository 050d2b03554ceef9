import { AshlarError } from '../../errors/ashlar-error.js';
import { publicFormOf } from '../../errors/public-form.js';
import { HttpError, isClientError, toPointer } from '../http-error.js';

/** Throws the error again with each `path` as a pointer, since an error document has no other place for it. */
export function withPointers(thrown: unknown): never {
  if (!(thrown instanceof AshlarError) || thrown instanceof HttpError || !isClientError(thrown))
    throw thrown;
  const errors = thrown.errors
    .map(publicFormOf)
    .map((error) => ({ ...error, pointer: error.path && toPointer(error.path.split('/')) }));
  throw new HttpError(errors, undefined, { cause: thrown });
}
