import { argumentInput } from '../../model/action-inputs.js';
import type { HttpMethod } from '../../model/hooks.js';
import { segmentsOf } from '../../model/route-path.js';
import type { DeclaredResponse, Route } from '../../model/route.js';
import type { Expr } from '../../expression/tree.js';
import { inputProperty } from '../json-schema/input.js';
import { formulaSchema } from '../json-schema/output.js';
import { anyOf, objectOf, STRING } from '../json-schema/schema.js';
import {
  header,
  inPath,
  inQuery,
  PLAIN_JSON,
  type OpenApiComponents,
  type OpenApiObject,
  type OpenApiOperation,
} from './components.js';
import { errorResponses, WRITE_ERRORS } from './errors.js';

export const ROUTES_TAG = 'Routes';

const METHODS = { GET: 'get', POST: 'post', PUT: 'put', PATCH: 'patch', DELETE: 'delete' } as const;
const FROM_CODE = { default: { description: "Whatever the route's code answers." } };

const SIGNATURE_HEADERS = {
  standard_webhooks: ['webhook-id', 'webhook-timestamp', 'webhook-signature'],
  stripe: ['stripe-signature'],
};

/** Describes the app's own routes, and those of its extensions. */
export function appRouteOperations(spec: OpenApiComponents): OpenApiOperation[] {
  const { routes, registry } = spec.model;
  const ofExtensions = registry.hooks('routes').flatMap(({ hook }) => hook);
  return [
    ...[...routes.values()].map((route) => declaredOperation(spec, route)),
    ...ofExtensions.map(({ method, path }) => codeOperation(method, path)),
  ];
}

/** Returns the name that OpenAPI gives a segment, if it is a parameter. It has no `*`. */
function parameterIn(segment: string): string | undefined {
  return segment === '*' ? 'rest-of-path' : /^:(.*)/.exec(segment)?.[1];
}

function codeOperation(method: HttpMethod, path: string): OpenApiOperation {
  const segments = segmentsOf(path);
  const names = segments.flatMap((segment) => parameterIn(segment) ?? []);
  const template = segments.map((each) => (parameterIn(each) ? `{${parameterIn(each)}}` : each));
  return {
    method: METHODS[method],
    path: `/${template.join('/')}`,
    idWords: `${METHODS[method]} ${path.replace(/\W+/g, ' ').trim()}`,
    tag: ROUTES_TAG,
    summary: `${method} ${path}`,
    parameters: names.map((name) => inPath(name, 'A part of the path.', STRING)),
    responses: FROM_CODE,
  };
}

function declaredOperation(spec: OpenApiComponents, route: Route): OpenApiOperation {
  const { name, description, method, path, signature, workflow } = route;
  const inputs = [...workflow.inputs.values()].map((each) =>
    inputProperty(spec, argumentInput(each)),
  );
  const pathNames = segmentsOf(path).flatMap((segment) => parameterIn(segment) ?? []);
  const others = inputs.filter((input) => !pathNames.includes(input.name));
  const hasBody = method !== 'GET' && method !== 'DELETE';
  const signatureHeaders =
    signature?.kind === 'hmac_sha256'
      ? [signature.header]
      : signature
        ? SIGNATURE_HEADERS[signature.kind]
        : [];
  const parameters = [
    ...pathNames.map((each) =>
      inPath(
        each,
        'A part of the path.',
        inputs.find((input) => input.name === each)?.schema ?? STRING,
      ),
    ),
    ...(hasBody ? [] : others).map(({ name: each, schema, required }) => ({
      ...inQuery(each, undefined, schema),
      required,
    })),
    ...signatureHeaders.map((each) => ({
      name: each,
      in: 'header',
      required: true,
      ...header('A part of the signature.'),
    })),
  ];
  const requestBody = {
    required: others.some((input) => input.required),
    content: { [PLAIN_JSON]: { schema: others.length > 0 ? objectOf(others) : spec.json } },
  };
  return {
    ...codeOperation(method, path),
    ...{ idWords: name, description, parameters, open: signature !== undefined },
    requestBody: hasBody && !route.code ? requestBody : undefined,
    responses: route.code
      ? FROM_CODE
      : { ...errorResponses(spec, WRITE_ERRORS), ...responsesOf(spec, route) },
  };
}

function responsesOf(spec: OpenApiComponents, { responses }: Route): Record<string, OpenApiObject> {
  const byStatus = new Map<string, DeclaredResponse[]>();
  for (const declared of responses) {
    const status = textOf(declared.status) ?? (declared.takesFailures ? 'default' : '2XX');
    byStatus.set(status, [...(byStatus.get(status) ?? []), declared]);
  }
  if (responses.every(({ when }) => when !== undefined))
    byStatus.set('204', byStatus.get('204') ?? []);
  const described = [...byStatus].map(([status, alike]) => {
    const bodies = alike.flatMap(({ body }) => (body ? [formulaSchema(spec, body)] : []));
    const type = textOf(alike[0]?.headers.get('content-type')) ?? PLAIN_JSON;
    const names = alike
      .flatMap(({ headers }) => [...headers.keys()])
      .filter((each) => each !== 'content-type');
    const response = {
      description: 'A response of the route.',
      headers:
        names.length > 0
          ? Object.fromEntries(names.map((each) => [each, { schema: STRING }]))
          : undefined,
      content: bodies.length > 0 ? { [type]: { schema: anyOf(bodies) } } : undefined,
    };
    return [status, response] as const;
  });
  return Object.fromEntries(described);
}

function textOf(expr: Expr | undefined): string | undefined {
  return expr?.kind === 'literal' && typeof expr.value !== 'object'
    ? String(expr.value)
    : undefined;
}
