import {
  child,
  compileSteps,
  conditionAt,
  entries,
  escapingConcats,
  inputType,
  items,
  literal,
  ManifestError,
  nodeAt,
  policiesToCondition,
  positionOf,
  resolvePolicies,
  validated,
  valueAt,
  variablesIn,
  warnOfMissingSigns,
  type AnyNode,
  type DeclaredResponse,
  type Environment,
  type Expr,
  type ModelResolver,
  type Node,
  type Route,
  type RouteManifestSpec,
  type RouteResponseSpec,
  type SignatureScheme,
  type Type,
  type Workflow,
} from '../internal-api.js';
import { namedSecretFields } from './records.js';

type RouteNode = Node<RouteManifestSpec>;

const ANY: Type = { base: 'unknown' };
const TEXT: Type = { base: 'string' };
const objectType = (fields: Record<string, Type>): Type => ({
  base: 'object',
  fields: new Map(Object.entries(fields)),
});

const REQUEST = objectType({ params: ANY, query: ANY, body: ANY, headers: ANY });
const PROBLEM = { code: TEXT, message: TEXT, field: TEXT };
const ERROR = objectType({
  ...PROBLEM,
  status: { base: 'integer' },
  step: TEXT,
  errors: { base: 'array', items: objectType(PROBLEM) },
});

const SERVERS_HEADERS = ['content-length', 'transfer-encoding', 'connection'];
const SCHEMES = ['hmac_sha256', 'standard_webhooks', 'stripe'] as const;

export function resolveRoute(manifest: AnyNode, resolver: ModelResolver): void {
  const node = validated<RouteManifestSpec>(manifest);
  const { name, description, method, path, options = null } = node.value;
  checkHandler(node);
  // The prefix keeps these steps apart from those of a reactor with the same name.
  const workflow = compileSteps(`route:${name}`, node, { request: REQUEST }, resolver);
  const policies = policiesOf(node, resolver);
  const environment = responseEnvironment(workflow, resolver);
  const run = child(node, 'run');
  resolver.routes.set(name, {
    ...{ name, description, method, path, policies, workflow },
    position: positionOf(nodeAt(node, 'name')),
    ignoredWarnings: node.value.ignore_warnings ?? [],
    allowed: policiesToCondition(policies),
    signature: signatureOf(node),
    responses: items(node, 'respond').map((each) => responseOf(each, environment, resolver)),
    code: run && resolver.code(run, options),
  });
}

function checkHandler(node: RouteNode): void {
  const { run, steps, respond } = node.value;
  if (run === undefined && steps === undefined && respond === undefined) {
    const message = 'a route needs "steps", "respond" or "run"';
    throw new ManifestError(nodeAt(node, 'name'), 'missing_key', message);
  }
  const others = run === undefined ? ['options'] : ['inputs', 'steps', 'respond', 'timeout'];
  const stray = others.find((key) => key in node.value);
  if (stray === undefined) return;
  const message = `"${stray}" ${run === undefined ? 'goes only' : 'does not go'} with "run"`;
  throw new ManifestError(nodeAt(node, stray), 'conflict', message);
}

function policiesOf(node: RouteNode, resolver: ModelResolver): Route['policies'] {
  const policies = resolvePolicies(items(node, 'policies'), resolver.environment(), resolver);
  if (policies.some(({ accessType }) => accessType !== 'filter')) {
    const message = '"access_type" is for the policies of records, and a route has none';
    resolver.problems.error(nodeAt(node, 'policies'), 'conflict', message);
  }
  if (items(node, 'policies').length === 0) {
    const message = `${node.value.name} has no policies, so nobody is allowed to call it`;
    const hint = 'write "policies", or "policies: open" to allow everyone';
    resolver.problems.warn(nodeAt(node, 'name'), 'no_policies', message, hint);
  }
  return policies;
}

function signatureOf(node: RouteNode): SignatureScheme | undefined {
  const { verify, method } = node.value;
  if (verify === undefined) return undefined;
  const refuse = (message: string, hint?: string) =>
    new ManifestError(nodeAt(node, 'verify'), 'invalid_value', message, hint);
  if (method === 'GET') throw refuse('"verify" checks a body, and a GET has none');
  const [kind, second] = SCHEMES.filter((each) => verify[each] !== undefined);
  const secret = kind && verify[kind];
  if (!secret || second) throw refuse(`"verify" needs the secret of one of ${SCHEMES.join(', ')}`);
  const { header, prefix } = verify;
  if (kind === 'hmac_sha256') {
    if (header !== undefined)
      return { kind, secret, header: header.toLowerCase(), prefix: prefix ?? '' };
    throw refuse('hmac_sha256 needs "header"', 'name the header that holds the signature');
  }
  if ((header ?? prefix) !== undefined)
    throw refuse('"header" and "prefix" go only with hmac_sha256');
  if (kind === 'standard_webhooks' && !/^(whsec_)?[A-Za-z\d+/]{2,}={0,2}$/.test(secret)) {
    throw refuse('the secret of standard_webhooks must be base64, usually after "whsec_"');
  }
  return { kind, secret };
}

function responseEnvironment(workflow: Workflow, resolver: ModelResolver): Environment {
  const results = [...workflow.body.steps].map(([name, { type }]) => [name, type] as const);
  const result: Type = { base: 'object', fields: new Map(results) };
  const variables = { request: REQUEST, input: inputType(workflow), result, error: ERROR };
  return resolver.environment({ variables });
}

function responseOf(
  node: Node<RouteResponseSpec>,
  environment: Environment,
  resolver: ModelResolver,
): DeclaredResponse {
  function valueOf(written: AnyNode, expected?: Type): Expr {
    const value = validated<never>(written);
    const expr = valueAt(value, environment, expected);
    warnOfMissingSigns(value, environment, resolver.problems);
    for (const field of namedSecretFields(expr, resolver.resources)) {
      const hint =
        'leave it out, or give the whole record, which is cut to what the caller may read';
      resolver.problems.warn(
        written,
        'route_reveals_field',
        `this sends ${field} to the caller`,
        hint,
      );
    }
    return expr;
  }
  const headers = new Map<string, Expr>();
  for (const [name, value] of entries(node, 'headers')) {
    if (SERVERS_HEADERS.includes(name.toLowerCase())) {
      throw new ManifestError(value, 'invalid_value', `the server sets the header ${name} itself`);
    }
    const expr = valueOf(value);
    if (['object', 'array'].includes(expr.type.base)) {
      throw new ManifestError(
        value,
        'invalid_value',
        `the header ${name} must be text or a number`,
      );
    }
    headers.set(name.toLowerCase(), expr);
  }
  const [when, status, body] = (['when', 'status', 'body'] as const).map((key) => child(node, key));
  if (body && [204, 304].includes(Number(node.value.status))) {
    throw new ManifestError(
      body,
      'conflict',
      `a response with the status ${node.value.status} has no body`,
    );
  }
  const condition = when && conditionAt(when, environment);
  const content = body && valueOf(body);
  return {
    when: condition,
    takesFailures: !!condition && variablesIn(condition).some(({ root }) => root === 'error'),
    status: status ? valueOf(status, { base: 'integer' }) : literal(200),
    headers,
    body: content && isMarkup(headers.get('content-type')) ? escapingConcats(content) : content,
  };
}

function isMarkup(type: Expr | undefined): boolean {
  return type?.kind === 'literal' && typeof type.value === 'string' && /html|xml/i.test(type.value);
}
