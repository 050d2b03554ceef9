// The messages between the console's page and its routes. Both sides are compiled against these
// types.
import type { BaseType } from '../values/type.js';

export interface ConsoleState {
  /** Where the API is served. It is absent if the app has turned the API off. */
  readonly apiPath?: string;
  /** It changes with every reload, even one that changes only policies. */
  readonly revision: string;
  readonly model: ModelView;
  /** It is sent only to a request with the key. */
  readonly dev?: DevView;
  readonly signIn?: SignInView;
}

/** The ways to sign in that the app has. */
export interface SignInView {
  readonly password: boolean;
  readonly magicLink: boolean;
  readonly providers: readonly string[];
}

/** Who the server takes the caller to be. */
export interface CallerView {
  /** The user's email, or else the actor's id. */
  readonly name?: string;
  /** Whether the cookie of a session signed the request in. */
  readonly hasSession: boolean;
  /** The ids of the tenants of which the caller is a member. */
  readonly tenants: readonly string[];
  /** The plural of the resource that holds the tenants. */
  readonly tenantPlural?: string;
}

/** A mail that `ashlar dev` has kept. */
export interface MailView {
  readonly at: string;
  readonly from: string;
  readonly to: readonly string[];
  readonly cc: readonly string[];
  readonly bcc: readonly string[];
  readonly subject: string;
  readonly text: string | null;
  readonly html: string | null;
}

export interface DevView {
  /** The names of the pages for which an extension has data, such as `mail`. */
  readonly pages: readonly string[];
  readonly actor: readonly InputView[];
  /** The errors of the last reload, each as `ashlar check` prints it. */
  readonly failures: readonly string[];
  readonly warnings: readonly string[];
}

interface Described {
  readonly name: string;
  readonly description?: string;
}

export interface ModelView extends Described {
  readonly resources: readonly ResourceView[];
  readonly reactors: readonly ReactorView[];
}

export interface TypeView {
  /** The type as messages name it, such as `array of string`. */
  readonly name: string;
  readonly base: BaseType | 'null' | 'unknown';
  /** Whether the value cannot be null. An input of this type may still be left out. */
  readonly required?: boolean;
  readonly sensitive?: boolean;
  readonly values?: readonly string[];
  readonly min?: number | string;
  readonly max?: number | string;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly allowEmpty?: boolean;
  /** Whether it is a file, which is uploaded in a form. */
  readonly isFile?: boolean;
  readonly items?: TypeView;
  readonly fields?: readonly InputView[];
}

export interface ResourceView extends Described {
  readonly plural: string;
  /** Whether its lists can stay open as live queries. */
  readonly live: boolean;
  readonly domain?: string;
  /** The attribute that a record's `id` holds, unless the key has several. */
  readonly soleKey?: string;
  /** The field that best names a record. Records can be filtered by it. */
  readonly label?: string;
  /** Whether its lists take the parameter `search`. */
  readonly hasSearch: boolean;
  readonly fields: readonly FieldView[];
  readonly relationships: readonly RelationshipView[];
  readonly actions: readonly ActionView[];
}

export interface FieldView extends Described {
  readonly type: TypeView;
  readonly key: boolean;
  /** Whether it is an aggregate or calculation, which is read only when asked for. */
  readonly computed: boolean;
  readonly filterable: boolean;
  readonly sortable: boolean;
}

export interface RelationshipView extends Described {
  readonly form: 'belongs_to' | 'has_one' | 'has_many' | 'many_to_many' | 'via';
  /** The plural of the related resource. */
  readonly target: string;
  readonly many: boolean;
  /** The foreign key of a `belongs_to`. */
  readonly attribute?: string;
  /** The target's label as a path from here, such as `album.title`, if a `belongs_to` has one. */
  readonly label?: FieldView;
  /** Whether it only repeats relationships that other resources show. */
  readonly derived: boolean;
  /** Whether the foreign key of a `belongs_to` is the id of its record. */
  readonly holdsId?: boolean;
  readonly onDelete?: 'restrict' | 'cascade' | 'nullify';
  /** The target's `belongs_to` that a `has_many` or `has_one` follows. */
  readonly inverse?: string;
  /** Whether the linkage routes can add single records to a to-many, and remove them. */
  readonly canAdd: boolean;
  readonly canRemove: boolean;
}

export interface ActionView extends Described {
  readonly type: 'read' | 'create' | 'update' | 'destroy' | 'generic';
  readonly primary: boolean;
  /** Whether it is a read that returns one record. */
  readonly single: boolean;
  /** Whether it is a destroy that keeps the record. */
  readonly soft: boolean;
  readonly inputs: readonly InputView[];
}

export interface InputView extends Described {
  readonly type: TypeView;
  /** Whether it must be given. */
  readonly required: boolean;
  /** Whether it has a default. The default itself is not sent, because it may be a secret. */
  readonly hasDefault?: boolean;
  /**
   * If this is set, an update's form starts from the record's value. The value of a `lock` is sent
   * back even if it is unchanged.
   */
  readonly stored?: 'attribute' | 'lock';
  /** Suggested values, which are shown as buttons. */
  readonly offers?: readonly string[];
  /** The plural of the resource whose ids it holds. */
  readonly references?: string;
  /** The relationship whose records it replaces. An update's form starts from those records. */
  readonly replaces?: string;
}

/** What an import has done, or what its dry run has found. */
export interface ImportView {
  readonly count: number;
  readonly skipped: number;
  readonly notes: readonly string[];
  /** The errors of the first few rows that are skipped. */
  readonly errors: readonly string[];
}

export interface ReactorView extends Described {
  readonly inputs: readonly InputView[];
  readonly steps: readonly StepView[];
  /** The fields of each signal that declares its `payload`. */
  readonly payloads: readonly { readonly signal: string; readonly fields: readonly InputView[] }[];
}

export interface StepView extends Described {
  readonly kind: string;
  readonly needs: readonly string[];
  readonly hasUndo: boolean;
  readonly blocks: readonly BlockView[];
}

/** The steps that are nested in another, or those of one of its branches. */
export interface BlockView {
  /** The name of a branch. With the key, it is the branch's condition. */
  readonly label?: string;
  readonly steps: readonly StepView[];
}

/** Explains why a request is allowed or refused. */
export interface WhyView {
  readonly answer: boolean | 'maybe';
  readonly verdict: string;
  readonly sections: readonly WhySection[];
  /** The condition that is left for the database. */
  readonly sql?: string;
}

export interface WhySection extends ExplanationView {
  readonly title: string;
}

/**
 * The policies' decision, with its reason. Under `dev`, a refusal by policies also has one, as
 * `meta.explanation`.
 */
export interface ExplanationView {
  readonly reason: string;
  readonly policies: readonly PolicyView[];
}

export interface PolicyView {
  readonly kind: string;
  readonly file: string;
  readonly line: number;
  readonly description?: string;
  readonly outcome: 'authorizes' | 'passes' | 'refuses' | 'depends' | 'not_applicable' | 'bypassed';
  readonly when: readonly ConditionView[];
  readonly checks: readonly ConditionView[];
}

export interface ConditionView {
  readonly source: string;
  readonly outcome: 'true' | 'false' | 'depends' | 'not_reached';
  /** The effect of a check. A `when` condition has none. */
  readonly effect?: string;
  readonly description?: string;
  readonly decides?: boolean;
}
