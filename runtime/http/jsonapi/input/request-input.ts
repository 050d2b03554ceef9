import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { publicFormOf } from '../../../errors/public-form.js';
import type { Input } from '../../../model/session.js';
import { HttpError, isClientError, toPointer, type HttpErrorDetail } from '../../http-error.js';
import { ANY_OBJECT, objectAt } from './document.js';

const DOCUMENT_HINT = 'send the input itself, or a JSON:API document as application/vnd.api+json';

/** An action's input, with the location of each part in the request body. */
export interface RequestInput {
  readonly input: Input;
  /** Returns the JSON Pointer for an input's name and a path inside its value. */
  locate(name: string, steps: readonly string[]): string;
}

/** Takes a plain JSON body as the action's input. */
export function inputFromPlainBody(body: unknown): RequestInput {
  return { input: body === undefined ? {} : objectAt(body, '', ANY_OBJECT), locate: locatePlain };
}

function locatePlain(name: string, steps: readonly string[]): string {
  return toPointer([name, ...steps]);
}

/** Adds a pointer into the body to each error. `fallback` is used for errors that name no input. */
export function withBodyPointers(
  submission: Pick<RequestInput, 'locate'> | undefined,
  thrown: unknown,
  fallback?: string,
): unknown {
  if (!(thrown instanceof AshlarError) || !isClientError(thrown)) return thrown;
  const located = thrown.errors.map(publicFormOf).map((detail: HttpErrorDetail) => {
    const [name, ...steps] = stepsOf(detail);
    const place = name === undefined ? undefined : submission?.locate(name, steps);
    const pointer = detail.pointer ?? place ?? fallback;
    // An unknown input at `/data` means that a JSON:API document was sent as plain JSON.
    const isDocument = detail.code === 'no_such_input' && name === 'data' && place === '/data';
    return { ...detail, pointer, ...(isDocument && { hint: DOCUMENT_HINT }) };
  });
  const headers = thrown instanceof HttpError ? thrown.headers : undefined;
  return new HttpError(located, headers, { cause: thrown });
}

/**
 * Splits an error's path into steps. An unknown key may itself contain slashes, so the error's
 * field is kept as one step.
 */
function stepsOf({ path, field }: ErrorDetail): string[] {
  if (path === undefined || path === field) return field === undefined ? [] : [field];
  if (field === undefined || !path.endsWith(`/${field}`)) return path.split('/');
  return [...path.slice(0, -field.length - 1).split('/'), field];
}
