import { createRequire } from 'node:module';
import type * as Otel from '@opentelemetry/api';
import type { TraceHeaders } from '../actions/scope.js';

// A run belongs to the trace of whatever started it, on every worker that takes it up. The trace is
// stored with the run as W3C Trace Context headers, which need no SDK to be read or passed on.

const TRACEPARENT = /^(?!ff)([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-.*)?$/;
const MAX_TRACESTATE_LENGTH = 512;

let api: typeof Otel | undefined;

/** Returns OpenTelemetry's API. The first run loads it, because many processes have none. */
export function otel(): typeof Otel {
  return (api ??= createRequire(import.meta.url)('@opentelemetry/api') as typeof Otel);
}

/**
 * Returns the trace that a new run joins. The active span is the nearer parent, so it wins over the
 * caller's headers unless it belongs to another trace.
 */
export function traceOfStart(given: TraceHeaders | undefined): TraceHeaders | undefined {
  const remote = given && parse(given);
  const active = otel().trace.getActiveSpan()?.spanContext();
  const parent = remote && remote.traceId !== active?.traceId ? remote : active;
  return parent && toHeaders(parent);
}

/**
 * Returns the context for a run's own span. The span that is active in the worker has no part in
 * it.
 */
export function contextOfRun(stored: TraceHeaders | undefined): Otel.Context {
  const { trace, context } = otel();
  const parent = stored && parse(stored);
  return parent
    ? trace.setSpanContext(context.active(), parent)
    : trace.deleteSpan(context.active());
}

/** Does the work with that span as the active one. */
export function withActiveSpan<T>(span: Otel.Span, work: () => T): T {
  const { trace, context, isSpanContextValid } = otel();
  if (!isSpanContextValid(span.spanContext()) && trace.getActiveSpan() === undefined) return work();
  return context.with(trace.setSpan(context.active(), span), work);
}

export function toHeaders(span: Otel.SpanContext): TraceHeaders | undefined {
  if (!otel().isSpanContextValid(span)) return undefined;
  const flags = span.traceFlags.toString(16).padStart(2, '0');
  const tracestate = span.traceState?.serialize();
  const traceparent = `00-${span.traceId}-${span.spanId}-${flags}`;
  return tracestate ? { traceparent, tracestate } : { traceparent };
}

/** Parses trace headers. Invalid ones give undefined, because the standard says to ignore them. */
function parse({ traceparent, tracestate }: TraceHeaders): Otel.SpanContext | undefined {
  const [, version, traceId = '', spanId = '', flags = '', more] =
    TRACEPARENT.exec(traceparent) ?? [];
  if (version === '00' && more !== undefined) return undefined;
  const keepsState = tracestate !== undefined && tracestate.length <= MAX_TRACESTATE_LENGTH;
  const traceState = keepsState ? otel().createTraceState(tracestate) : undefined;
  const span = { traceId, spanId, traceFlags: parseInt(flags, 16), traceState, isRemote: true };
  return otel().isSpanContextValid(span) ? span : undefined;
}
