import assert from 'node:assert/strict';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

/** The document leaves responses open to new members. Here an undescribed one is a failure. */
function closed(_key, value) {
  const isOpen = value?.type?.includes?.('object') && value.additionalProperties === undefined;
  return isOpen ? { ...value, additionalProperties: false } : value;
}

const escape = (step) => encodeURIComponent(`${step}`.replaceAll('~', '~0').replaceAll('/', '~1'));

/** Holds requests and responses to an OpenAPI document. */
export class Contract {
  #ajv = addFormats(new Ajv2020({ strict: false, inlineRefs: false, code: { optimize: false } }));

  constructor(document) {
    this.document = document;
    this.#ajv.addSchema(JSON.parse(JSON.stringify(document), closed), 'api');
  }

  /** The described operation that serves a URL. A fixed segment wins over a parameter. */
  operationFor(method, url) {
    const given = url.replace(/\?.*/s, '').split('/');
    const fits = (part, index) =>
      part === given[index] || (part.startsWith('{') && given[index] !== '-');
    const path = Object.keys(this.document.paths).find(
      (each) => each.split('/').length === given.length && each.split('/').every(fits),
    );
    const operation = this.document.paths[path]?.[method.toLowerCase()];
    return operation && { ...operation, at: ['paths', path, method.toLowerCase()] };
  }

  resolve(part) {
    const steps = part.$ref?.split('/').slice(1);
    return steps?.reduce((holder, step) => holder[step], this.document) ?? part;
  }

  parametersOf(method, url) {
    return (this.operationFor(method, url).parameters ?? []).map((each) => this.resolve(each));
  }

  /** The mistakes of a body, or undefined. */
  faultsOfBody(method, url, type, body) {
    return this.#faults([...this.operationFor(method, url).at, 'requestBody'], type, body);
  }

  assertResponse(method, url, { status, headers, text, body }) {
    const { responses, at } = this.operationFor(method, url);
    assert.ok(responses[status], `${method} ${url} does not describe ${status}: ${text}`);
    const { content, headers: promised = {} } = this.resolve(responses[status]);
    for (const name of Object.keys(promised)) assert.ok(headers.has(name), `${url} has no ${name}`);
    if (content === undefined) return assert.equal(text, '');
    const place = responses[status].$ref?.split('/').slice(1) ?? [...at, 'responses', status];
    const faults = this.#faults(place, headers.get('content-type'), body);
    assert.equal(faults, undefined, `${method} ${url}: ${faults} in ${text}`);
  }

  #faults(place, type, value) {
    const pointer = [...place, 'content', type, 'schema'].map(escape).join('/');
    const validate = this.#ajv.getSchema(`api#/${pointer}`);
    assert.ok(validate, `${place.join(' ')} does not describe ${type}`);
    return validate(value) ? undefined : this.#ajv.errorsText(validate.errors);
  }
}
