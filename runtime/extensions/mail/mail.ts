import type { Json, Model, StepDefinition, StepExecution, Verifier } from '../api.js';
import {
  appSpecOf,
  escapingConcats,
  fromSchemaFile,
  internalsOf,
  isObject,
  requireNewerFormat,
  schemaRef,
  type BuiltInExtension,
} from '../internal-api.js';
import { parseMailbox, toMessage, type MailMessage } from './message.js';
import { formatMail, Outbox, outboxes } from './outbox.js';

const KEYS = {
  to: schemaRef('value', 'An address, or a list of them.'),
  subject: schemaRef('value', 'The subject.'),
  text: schemaRef('value', 'The body, as plain text.'),
  html: schemaRef('value', 'The body, as HTML. The values that concat places in it are escaped.'),
  from: schemaRef('value', "The sender: the app's mail.from unless stated."),
  cc: schemaRef('value', 'Addresses that get a copy.'),
  bcc: schemaRef('value', 'Addresses that get a copy without being named in the mail.'),
  reply_to: schemaRef('value', 'The addresses that answers go to.'),
};

const RESULT_FIELDS = {
  sent: { base: 'boolean' },
  rejected: { base: 'array', items: { base: 'string' } },
} as const;

const mailStep: StepDefinition = {
  description: 'Sends one mail, at least once.',
  schema: { required: ['to', 'subject'], properties: KEYS },
  check(source) {
    source.outsideTransactions();
    requireNewerFormat(source);
    if ((source.get('mail', 'text') ?? source.get('mail', 'html')) === undefined) {
      source.error(['mail'], 'a mail needs "text" or "html"');
    }
    const given = Object.keys(KEYS).filter((key) => source.get('mail', key) !== undefined);
    const formulas = given.map((key) => {
      const formula = source.value(['mail', key]);
      return [
        key,
        key === 'html' ? { ...formula, expr: escapingConcats(formula.expr) } : formula,
      ] as const;
    });
    return {
      nature: 'effect',
      type: { base: 'object', fields: new Map(Object.entries(RESULT_FIELDS)) },
      async run(step) {
        const values: Record<string, Json> = {};
        for (const [key, formula] of formulas) values[key] = await step.evaluate(formula);
        return deliver(step, values);
      },
    };
  },
};

/** Sends the mail with the app's current settings, or hands it to the outbox of `dev` or of a test. */
async function deliver(step: StepExecution, values: Record<string, Json>): Promise<Json> {
  const { model, host } = internalsOf(step).frame.run.runtime;
  const { url, from = 'ashlar@localhost' } = appSpecOf(model.manifests)?.mail ?? {};
  const finishers = model.registry.hooks('finishMail');
  const message = toMessage(
    finishers.reduce((mail, { hook }) => hook(mail, model), values),
    from,
  );
  const outbox = outboxes.get(host);
  if (url && !outbox?.takesAll) {
    const { sendMail } = await import('./smtp.js');
    return { sent: true, rejected: await sendMail(url, message, step.idempotencyKey) };
  }
  // A body may hold a link that signs its reader in, so it never reaches the log.
  if (outbox === undefined) step.log.warn('A mail was not sent, because the app has no mail.url.');
  outbox?.add(message);
  return { sent: outbox?.takesAll === true, rejected: [] };
}

const settings: Verifier = {
  name: 'mail.settings',
  description: 'Checks the URL and the sender of mail.',
  on: ['app'],
  run(manifest, _model, report) {
    const { url, from } = appSpecOf([manifest])?.mail ?? {};
    const parsed = url && URL.canParse(url) ? new URL(url) : undefined;
    if (url && !(parsed?.hostname && ['smtp:', 'smtps:'].includes(parsed.protocol))) {
      report.error(
        'this is not the URL of a mail server',
        ['mail', 'url'],
        'write smtp://USER:PASSWORD@HOST:587, or smtps:// for port 465',
      );
    }
    if (url && from === undefined)
      report.error('mail needs "from"', ['mail'], 'such as help@example.com');
    if (from !== undefined && !parseMailbox(from)) {
      report.error(
        'this is not one address',
        ['mail', 'from'],
        'write help@example.com, or Help <help@example.com>',
      );
    }
  },
};

export const mail: BuiltInExtension = {
  ...fromSchemaFile('mail'),
  steps: { mail: mailStep },
  verifiers: [settings],
  hooksFor(model, { host, settings: { dev, testing } }) {
    if (testing) {
      const onMail = (mail: MailMessage) =>
        testing.onMail({ ...mail, at: new Date(host.clock.now()).toISOString() });
      outboxes.set(host, new Outbox({ takesAll: true, onMail }));
      return undefined;
    }
    if (!hasUnsentMail(model)) return undefined;
    if (!dev) {
      return {
        start: () => host.log.warn('The app has mail steps and no mail.url, so no mail is sent.'),
      };
    }
    const outbox =
      outboxes.get(host) ??
      new Outbox({ onMail: (each) => process.stderr.write(`${formatMail(each)}\n`) });
    outboxes.set(host, outbox);
    return { devPages: { mail: () => ({ mails: outbox.mails.toReversed() }) } };
  },
};

/** Whether the app has a mail step anywhere, and no server to send it with. */
function hasUnsentMail({ manifests, stepLanguage }: Model): boolean {
  if (stepLanguage.kinds.get('mail') !== mailStep || appSpecOf(manifests)?.mail?.url) return false;
  return manifests.some(
    (manifest) => manifest.kind !== 'resource' && holdsMailStep(manifest.toJSON()),
  );
}

function holdsMailStep(value: Json): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (isObject(value) && isObject(value.mail) && 'subject' in value.mail) return true;
  return Object.values(value).some(holdsMailStep);
}
