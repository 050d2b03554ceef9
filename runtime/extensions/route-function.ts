import type { RouteFunction } from '../model/hooks.js';
import type { Json } from '../values/json.js';
import type { ExtensionRuntime, RouteCall } from './hooks.js';

/** Calls a user's route function with a web `Request`, and checks that it gives a `Response`. */
export async function callRouteFunction(
  runtime: ExtensionRuntime,
  run: RouteFunction,
  call: RouteCall,
  options?: Json,
): Promise<Response> {
  const context = Object.assign(runtime.contextFor(call.caller, options), { params: call.params });
  const response: unknown = await run(call.toWebRequest(), context);
  if (response instanceof Response) return response;
  throw new TypeError('A route must return a Response, such as Response.json(value).');
}
