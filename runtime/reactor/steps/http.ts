import { INTEGER, UNKNOWN } from '../../expression/types.js';
import type { StepDefinition, StepSource } from '../../model/step.js';
import { internalsOf } from '../execute/step-attempt.js';
import { sendRequest } from './http-request.js';
import { schemaRef } from './keys.js';
import { objectOf } from './loop.js';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];
const PARTS = ['path', 'query', 'headers', 'json', 'body'] as const;

export const http: StepDefinition = {
  description: 'Sends one request, at least once, with an Idempotency-Key. It follows no redirect.',
  schema: {
    required: ['url'],
    properties: {
      method: {
        description: 'GET unless stated, or POST if there is a body.',
        type: 'string',
        enum: [...METHODS, ...METHODS.map((method) => method.toLowerCase())],
      },
      url: { description: 'Fixed at load. It may use env().', type: 'string' },
      path: schemaRef('value', 'A list of segments to add to the URL. Each is encoded.'),
      query: schemaRef('value', 'Parameters by name. A list repeats one, and null leaves it out.'),
      headers: schemaRef('value', 'Headers by name.'),
      json: schemaRef('value', 'A body to send as JSON.'),
      body: schemaRef('value', 'A body to send as text.'),
      accept_status: {
        description: 'Statuses that count as success, beside 2xx.',
        type: 'array',
        items: { type: 'integer', minimum: 200, maximum: 599 },
      },
    },
  },
  check(source) {
    source.outsideTransactions();
    const url = checkUrl(source);
    const method = checkMethod(source);
    const given = PARTS.filter((part) => source.get('http', part) !== undefined);
    const parts = given.map((part) => [part, source.value(['http', part])] as const);
    const accepted = (source.get('http', 'accept_status') ?? []) as readonly number[];
    return {
      nature: 'effect',
      type: objectOf({ status: INTEGER, headers: UNKNOWN, body: UNKNOWN }),
      async run(step) {
        const values = parts.map(
          async ([part, formula]) => [part, await step.evaluate(formula)] as const,
        );
        const request = { url, method, accepted, ...Object.fromEntries(await Promise.all(values)) };
        return sendRequest(request, internalsOf(step));
      },
    };
  },
};

function checkUrl(source: StepSource): string {
  const text = source.constant(['http', 'url']);
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  if (url === undefined || !['http:', 'https:'].includes(url.protocol)) {
    return source.error(['http', 'url'], 'expected a URL that starts with http:// or https://');
  }
  if (url.username !== '' || url.password !== '') {
    source.error(['http', 'url'], 'a URL cannot hold a password', 'send an Authorization header');
  }
  return url.href;
}

function checkMethod(source: StepSource): string {
  const bodies = ['json', 'body'].filter((key) => source.get('http', key) !== undefined);
  if (bodies.length > 1) source.error(['http', 'body'], '"body" cannot stand beside "json"');
  const written = source.get('http', 'method') as string | undefined;
  const method = written?.toUpperCase() ?? (bodies.length > 0 ? 'POST' : 'GET');
  if (bodies.length > 0 && ['GET', 'HEAD'].includes(method)) {
    source.error(['http', 'method'], `a ${method} request has no body`);
  }
  return method;
}
