import { AshlarError, type Json, type Model, type Values } from '../api.js';
import {
  bindingsFor,
  callRouteFunction,
  evaluate,
  explainPolicies,
  GIVEN_INPUT,
  holds,
  PolicyRefusal,
  refusalHint,
  toWebRequest,
  tryEvaluate,
  withVariables,
  type Bindings,
  type Caller,
  type DeclaredResponse,
  type ExtensionRuntime,
  type Route,
  type RouteCall,
  type RouteResponse,
} from '../internal-api.js';
import { RecordCutter } from './records.js';
import { parseRequest } from './request.js';
import { checkSignature } from './signatures.js';

/** A route, with the model that it belongs to and the app that serves it. */
interface ServedRoute {
  readonly route: Route;
  readonly model: Model;
  readonly runtime: ExtensionRuntime;
}

/** Serves one request: it checks the signature and the policies, and runs the code or the steps. */
export async function serveRoute(
  served: ServedRoute,
  call: RouteCall,
): Promise<Response | RouteResponse> {
  const { route, runtime } = served;
  let signedBody: Buffer | undefined;
  if (route.signature) {
    signedBody = await call.readBody();
    checkSignature(route.signature, call.request, signedBody);
  }
  // The manifest and its code are trusted to name private fields and unexposed actions.
  const caller = { ...call.caller, network: false, budget: undefined };
  if (route.code === undefined) return serveSteps(served, { ...call, caller }, signedBody);

  await admit(served, caller);
  const codeCall: RouteCall = {
    ...call,
    caller: route.workflow.system ? { ...caller, system: true } : caller,
    ...(signedBody && { toWebRequest: () => toWebRequest(call.request, { body: signedBody }) }),
  };
  return callRouteFunction(runtime, route.code.run, codeCall, route.code.options);
}

/** Throws unless the route's policies, and every extension, let the caller in. */
async function admit({ route, model, runtime }: ServedRoute, caller: Caller): Promise<void> {
  const { name, policies, allowed } = route;
  await runtime.host.beforeCall(caller, route, 1);
  const bindings = bindingsFor(model, caller, runtime.host.clock);
  if (holds(allowed, bindings)) return;
  const explain = () =>
    explainPolicies(`${name}.call`, policies, allowed, {
      specialize: (expr) => expr,
      answerTo: (atom) => tryEvaluate(atom, bindings),
    });
  const messages = [
    'You may not call this route.',
    'You must sign in to call this route.',
  ] as const;
  throw new PolicyRefusal(
    caller.actor !== null,
    messages,
    explain,
    refusalHint(true, policies, explain),
  );
}

async function serveSteps(
  served: ServedRoute,
  call: RouteCall,
  signedBody: Buffer | undefined,
): Promise<RouteResponse> {
  const { route, model, runtime } = served;
  const { caller } = call;
  const variables: Values = {};
  let failure: { readonly thrown: unknown; readonly step: string | null } | undefined;
  try {
    await admit(served, caller);
    const { request, given } = parseRequest(route, call, signedBody ?? (await call.readBody()));
    variables.request = request;
    const outcome = await runtime.engine.runSteps(caller, route.workflow, given, {
      request,
      [GIVEN_INPUT]: given,
    });
    variables.input = outcome.input;
    if ('error' in outcome)
      failure = { thrown: outcome.error, step: outcome.run.errors[0]?.step ?? null };
    else variables.result = outcome.results;
  } catch (thrown) {
    failure = { thrown, step: null };
  }

  const candidates = route.responses.filter(({ takesFailures }) => takesFailures || !failure);
  if (failure && candidates.length === 0) throw failure.thrown;
  // Describing an error also logs it, so it is described once, for either kind of answer.
  const described = failure && call.describeError(failure.thrown);
  if (described) {
    const [first] = described.errors;
    variables.error = {
      ...first,
      status: described.response.status,
      step: failure?.step ?? null,
      errors: described.errors,
    };
  }
  const bindings = withVariables(bindingsFor(model, caller, runtime.host.clock), variables);
  const chosen = candidates.find(({ when }) => when === undefined || holds(when, bindings));
  if (chosen === undefined) return described?.response ?? { status: 204 };
  const cutter = new RecordCutter(model, route.workflow, runtime.sessionAs(caller));
  const response = await buildResponse(chosen, bindings, cutter);
  if (response.status !== described?.response.status) return response;
  const usual = { ...described.response.headers };
  delete usual['content-type'];
  return { ...response, headers: { ...usual, ...response.headers } };
}

async function buildResponse(
  declared: DeclaredResponse,
  bindings: Bindings,
  cutter: RecordCutter,
): Promise<RouteResponse> {
  const status = evaluate(declared.status, bindings);
  if (typeof status !== 'number' || status < 200 || status > 599) {
    throw new TypeError('The status of a response must be from 200 to 599.');
  }
  const headers: Record<string, string> = { 'x-content-type-options': 'nosniff' };
  for (const [name, expr] of declared.headers) {
    const value = evaluate(expr, bindings);
    if (value !== null) headers[name] = headerText(name, value);
  }
  if (declared.body === undefined || status === 204 || status === 304) return { status, headers };

  const body = await cutter.cut(evaluate(declared.body, bindings), declared.body);
  const type = (headers['content-type'] ??= 'application/json; charset=utf-8');
  if (/json/i.test(type)) return { status, headers, body: JSON.stringify(body) };
  // No script in the response can act for the user, even if a value in it was not escaped.
  headers['content-security-policy'] ??= 'sandbox allow-forms';
  if (!/charset/i.test(type)) headers['content-type'] = `${type}; charset=utf-8`;
  return { status, headers, body: typeof body === 'string' ? body : JSON.stringify(body) };
}

/** Percent-encodes what a header cannot hold, so that no value can add a header or break the response. */
function headerText(name: string, value: Json): string {
  if (typeof value === 'object') {
    throw new AshlarError({
      code: 'invalid',
      message: `The header ${name} must be text or a number.`,
    });
  }
  const encode = (text: string) =>
    Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
  return String(value).replace(/[^\x20-\x7e]+/g, encode);
}
