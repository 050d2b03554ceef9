import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { publicFormOf } from '../../../errors/public-form.js';
import type { Input } from '../../../model/session.js';
import { HttpError, isRefusal, toPointer, type HttpErrorDetail } from '../../http-error.js';
import { ANY_OBJECT, objectAt } from './document.js';

const DOCUMENT_HINT = 'send the input itself, or a JSON:API document as application/vnd.api+json';

/** An action's input, and where in the body each part of it stood. */
export interface Submission {
  readonly input: Input;
  /** The pointer for an input's name, and the steps further into its value. */
  locate(name: string, steps: readonly string[]): string;
}

/** A plain JSON body is the input itself. */
export function plainSubmission(body: unknown): Submission {
  return { input: body === undefined ? {} : objectAt(body, '', ANY_OBJECT), locate: locatePlain };
}

function locatePlain(name: string, steps: readonly string[]): string {
  return toPointer([name, ...steps]);
}

/** Gives each error a pointer into the body. `fallback` serves those that name no input. */
export function pointInto(
  submission: Pick<Submission, 'locate'> | undefined,
  thrown: unknown,
  fallback?: string,
): unknown {
  if (!(thrown instanceof AshlarError) || !isRefusal(thrown)) return thrown;
  const located = thrown.errors.map(publicFormOf).map((detail: HttpErrorDetail) => {
    const [name, ...steps] = stepsOf(detail);
    const place = name === undefined ? undefined : submission?.locate(name, steps);
    const pointer = detail.pointer ?? place ?? fallback;
    // Only a plain body has an input here: those of a document lie deeper.
    const isDocument = detail.code === 'no_such_input' && name === 'data' && place === '/data';
    return { ...detail, pointer, ...(isDocument && { hint: DOCUMENT_HINT }) };
  });
  const headers = thrown instanceof HttpError ? thrown.headers : undefined;
  return new HttpError(located, headers, { cause: thrown });
}

/** An unknown key may hold slashes of its own, and is then the error's field. */
function stepsOf({ path, field }: ErrorDetail): string[] {
  if (path === undefined || path === field) return field === undefined ? [] : [field];
  if (field === undefined || !path.endsWith(`/${field}`)) return path.split('/');
  return [...path.slice(0, -field.length - 1).split('/'), field];
}
