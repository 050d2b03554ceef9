/** The codes of the built-in warnings. Those of an extension are named after its transformers and verifiers. */
export const WARNING_CODES = [
  'at_least_once',
  'borrowed_access',
  'closed_action',
  'doubtful_plural',
  'generic_reads_field',
  'hidden_link',
  'impossible_action',
  'key_visible',
  'late_forbid',
  'message_is_text',
  'missing_sign',
  'no_policies',
  'no_tenant',
  'public_write',
  'route_reveals_field',
  'schedule_seconds',
  'reserved_name',
  'system_step_on_input',
  'uncovered_action',
  'undo_as_starter',
  'unexposed_action_reached',
  'unguarded_create',
  'unguarded_update',
  'unreachable_check',
  'untenanted_child',
  'unordered_enum',
  'untested_null',
] as const;

export type WarningCode = (typeof WARNING_CODES)[number];

/** A resource, an action or a reactor: each may say that what a warning finds in it is meant. */
export interface WarningSubject {
  /** The codes under its own `ignore_warnings`. */
  readonly ignoredWarnings: readonly string[];
}

/** Tells whether any of the subjects, such as an action and its resource, ignores that warning. */
export function isIgnored(code: string, ...subjects: (WarningSubject | undefined)[]): boolean {
  return subjects.some((subject) => subject?.ignoredWarnings.includes(code));
}
