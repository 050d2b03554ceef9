import { pageSizesOf } from '../../actions/read/page-sizes.js';
import { argumentInput } from '../../model/action-inputs.js';
import type { Reactor } from '../../model/reactor.js';
import { RUN_STATUSES } from '../../model/run.js';
import { inputProperty } from '../json-schema/input.js';
import {
  closedObjectOf,
  INTEGER,
  listOf,
  objectOf,
  optional,
  orNull,
  required,
  STRING,
  stringEnum,
} from '../json-schema/schema.js';
import {
  header,
  inPath,
  inQuery,
  PLAIN_JSON,
  response,
  type OpenApiOperation,
  type OpenApiObject,
  type OpenApiComponents,
} from './components.js';
import { errorResponses, WRITE_ERRORS } from './errors.js';
import { LINK, metaDocument } from './records.js';
import { RUN_ID, runSchema, succeededRunSchema } from './run-schema.js';

export const RUNS_TAG = 'Reactors and runs';

const ID = inPath('id', 'The id of the run.', RUN_ID);

const PREFER: OpenApiObject = {
  name: 'Prefer',
  in: 'header',
  ...header('With `respond-async`, the answer does not wait for the run.'),
};

const IDEMPOTENCY_KEY: OpenApiObject = {
  name: 'Idempotency-Key',
  in: 'header',
  ...header('A caller who starts twice with one key gets one run.', { ...STRING, minLength: 1 }),
};

export function runOperations(spec: OpenApiComponents): OpenApiOperation[] {
  const reactors = [...spec.model.reactors.values()].filter((reactor) => reactor.expose);
  return [
    ...reactors.map((reactor) => start(spec, reactor)),
    list(spec),
    {
      method: 'get',
      path: '/api/-/runs/{id}',
      idWords: 'get run',
      tag: RUNS_TAG,
      summary: 'Get a run',
      description:
        'With `Accept: text/event-stream` it stays open, and sends this document whenever it changes.',
      parameters: [ID],
      responses: {
        200: runResponse(spec, 'The run, whatever its status.'),
        ...errorResponses(spec, [404]),
      },
    },
    {
      ...controlOperation(spec, 'Resume', 'resume'),
      requestBody: {
        description: 'With `skip`, that is the result of the step that failed.',
        content: { [PLAIN_JSON]: { schema: closedObjectOf([optional('skip', spec.json)]) } },
      },
    },
    controlOperation(spec, 'Cancel', 'cancel'),
    signal(spec, reactors),
  ];
}

function runResponse(spec: OpenApiComponents, description: string): OpenApiObject {
  return response(description, metaDocument('run', runSchema(spec)));
}

function start(spec: OpenApiComponents, reactor: Reactor): OpenApiOperation {
  const { name, description } = reactor;
  const inputs = [...reactor.inputs.values()].map((input) =>
    inputProperty(spec, argumentInput(input)),
  );
  const succeeded = metaDocument('run', succeededRunSchema(spec, reactor));
  return {
    method: 'post',
    path: `/api/-/reactors/${name}`,
    idWords: `run ${name}`,
    tag: RUNS_TAG,
    summary: `Run ${name}`,
    description,
    parameters: [IDEMPOTENCY_KEY, PREFER],
    requestBody: {
      required: inputs.some((input) => input.required),
      content: { [PLAIN_JSON]: { schema: closedObjectOf(inputs) } },
    },
    responses: {
      200: response(
        'The run has succeeded. One that fails is an error with `meta.run`.',
        succeeded,
      ),
      202: {
        ...runResponse(spec, 'The run is waiting, halted or still going.'),
        headers: { Location: header('The address of the run.', LINK) },
      },
      ...errorResponses(spec, WRITE_ERRORS),
    },
  };
}

function list(spec: OpenApiComponents): OpenApiOperation {
  const sizes = pageSizesOf(undefined);
  const limit = { ...INTEGER, minimum: 0, maximum: sizes.max, default: sizes.default };
  const page = objectOf([
    required('meta', objectOf([required('runs', listOf(runSchema(spec)))])),
    required('links', objectOf([required('next', orNull(LINK)), required('prev', orNull(LINK))])),
  ]);
  return {
    method: 'get',
    path: '/api/-/runs',
    idWords: 'list runs',
    tag: RUNS_TAG,
    summary: 'List the runs that the caller may read',
    parameters: [
      inQuery('filter[status]', 'Only runs with this status.', stringEnum(RUN_STATUSES)),
      inQuery('filter[reactor]', 'Only runs of this reactor.', STRING),
      inQuery('filter[key]', 'Only runs that a change started with this key.', STRING),
      inQuery('filter[created_after]', 'Only runs created after this date or time.', STRING),
      inQuery('filter[created_before]', 'Only runs created before this date or time.', STRING),
      inQuery('page[limit]', 'The most runs on a page.', limit),
      inQuery('page[after]', 'The id of the last run of the page before.', RUN_ID),
      inQuery('page[before]', 'The id of the first run of the page after.', RUN_ID),
    ],
    responses: { 200: response('A page of runs, newest first.', page), ...errorResponses(spec) },
  };
}

function controlOperation(
  spec: OpenApiComponents,
  verb: string,
  segment: string,
): OpenApiOperation {
  return {
    method: 'post',
    path: `/api/-/runs/{id}/${segment}`,
    idWords: `${verb} run`,
    tag: RUNS_TAG,
    summary: `${verb} a run`,
    parameters: [ID, PREFER],
    responses: {
      200: runResponse(spec, 'The run, whatever its status.'),
      ...errorResponses(spec, WRITE_ERRORS),
    },
  };
}

/**
 * Describes the route that sends a signal. The names are only examples, because a run keeps the
 * signals of the definition that it started with.
 */
function signal(spec: OpenApiComponents, reactors: readonly Reactor[]): OpenApiOperation {
  const workflows = reactors.flatMap((reactor) => [reactor, ...reactor.composed.values()]);
  const examples = [...new Set(workflows.flatMap(({ signals }) => [...signals]))];
  const name = inPath('name', 'A signal that a step of the run awaits.', { ...STRING, examples });
  return {
    ...controlOperation(spec, 'Signal', 'signals/{name}'),
    parameters: [ID, name, PREFER],
    requestBody: { description: 'The payload.', content: { [PLAIN_JSON]: { schema: spec.json } } },
  };
}
