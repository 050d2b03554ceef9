import { createHmac } from 'node:crypto';
import { INTEGER, UNKNOWN } from '../../expression/types.js';
import type { StepDefinition } from '../../model/step.js';
import type { Json } from '../../values/json.js';
import { requireNewerFormat } from '../compile/source.js';
import { PermanentError } from '../directives.js';
import { evaluateIn } from '../execute/frame.js';
import { internalsOf } from '../execute/step-attempt.js';
import { sendRequest } from './http-request.js';
import { schemaRef } from './keys.js';
import { objectOf } from './loop.js';

const MAX_URL_LENGTH = 2000;
const URL_EXPECTED = 'a URL that starts with http:// or https://, and holds no password';
const SECRET_EXPECTED = 'base64, with or without whsec_ before it';

export const webhook: StepDefinition = {
  description: 'Sends a POST that is signed as Standard Webhooks says, at least once.',
  schema: {
    required: ['url', 'secret', 'body'],
    properties: {
      url: schemaRef(
        'value',
        'Where to send it. One from data must lead to a public address, or to a host in http.allow_hosts.',
      ),
      secret: schemaRef('value', 'The key that the receiver shares, as whsec_ and base64.'),
      body: schemaRef('value', 'The value to send as JSON.'),
    },
  },
  check(source) {
    requireNewerFormat(source);
    source.outsideTransactions();
    const url = source.value(['webhook', 'url']);
    const secret = source.value(['webhook', 'secret']);
    const body = source.value(['webhook', 'body']);
    const isFixed = url.expr.kind === 'literal';
    if (url.expr.kind === 'literal' && !parseUrl(url.expr.value)) {
      source.error(['webhook', 'url'], `expected ${URL_EXPECTED}`);
    }
    if (secret.expr.kind === 'literal' && !parseSecret(secret.expr.value)) {
      source.error(['webhook', 'secret'], `expected ${SECRET_EXPECTED}`);
    }
    return {
      nature: 'effect',
      type: objectOf({ status: INTEGER, headers: UNKNOWN, body: UNKNOWN }),
      async run(step) {
        const attempt = internalsOf(step);
        const target = parseUrl(await step.evaluate(url));
        if (target === undefined)
          throw new PermanentError(`The url of a webhook must be ${URL_EXPECTED}.`);
        // This is evaluated directly, so that it is not among the arguments that an inspector sees.
        const key = parseSecret(evaluateIn(attempt.frame, attempt.task.path, secret));
        if (key === undefined)
          throw new PermanentError(`The secret of a webhook must be ${SECRET_EXPECTED}.`);

        const text = JSON.stringify(await step.evaluate(body));
        const { allowHosts } = attempt.frame.run.runtime.model.app;
        const isTrusted =
          isFixed || allowHosts.includes(target.hostname) || allowHosts.includes(target.host);
        const { post } = await import('./post.js');
        const request = {
          url: target.href,
          method: 'POST',
          accepted: [],
          headers: signedHeaders(`msg_${step.idempotencyKey}`, key, text),
          body: text,
        };
        return sendRequest(request, attempt, (to, init) =>
          post(to, init, { publicOnly: !isTrusted }),
        );
      },
    };
  },
};

function parseUrl(text: Json): URL | undefined {
  if (typeof text !== 'string' || text.length > MAX_URL_LENGTH || !URL.canParse(text))
    return undefined;
  const url = new URL(text);
  return ['http:', 'https:'].includes(url.protocol) && url.username + url.password === ''
    ? url
    : undefined;
}

function parseSecret(text: Json): Buffer | undefined {
  const encoded =
    typeof text === 'string' ? /^(?:whsec_)?([A-Za-z\d+/]{2,}={0,2})$/.exec(text)?.[1] : undefined;
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64');
}

/** The receiver compares the time with its own, so each attempt is signed with the real time. */
function signedHeaders(id: string, key: Buffer, body: string): Record<string, string> {
  const timestamp = String(Math.floor(new Date().getTime() / 1000));
  const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
  return {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${signature}`,
  };
}
