// What the console's page and its routes say to each other. Both sides are compiled against it.
import type { BaseType } from '../values/type.js';

export interface ConsoleState {
  /** Changes with every reload, also with one that changes only policies. */
  readonly revision: string;
  readonly model: ModelView;
  /** Only for a request with the key. */
  readonly dev?: DevView;
}

export interface DevView {
  readonly actor: readonly InputView[];
  /** Why the last reload failed, each as `ashlar check` prints it. */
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
  /** As messages name it, such as `array of string`. */
  readonly name: string;
  readonly base: BaseType | 'null' | 'unknown';
  readonly sensitive?: boolean;
  readonly values?: readonly string[];
  readonly min?: number | string;
  readonly max?: number | string;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly allowEmpty?: boolean;
  readonly items?: TypeView;
  readonly fields?: readonly InputView[];
}

export interface ResourceView extends Described {
  readonly plural: string;
  readonly domain?: string;
  /** The attribute that a record's `id` holds, unless the key has several. */
  readonly soleKey?: string;
  /** The field that best names a record. Records can be filtered by it. */
  readonly label?: string;
  readonly fields: readonly FieldView[];
  readonly relationships: readonly RelationshipView[];
  readonly actions: readonly ActionView[];
}

export interface FieldView extends Described {
  readonly type: TypeView;
  readonly key: boolean;
  /** An aggregate or calculation, which is read only when asked for. */
  readonly computed: boolean;
  readonly filterable: boolean;
  readonly sortable: boolean;
}

export interface RelationshipView extends Described {
  readonly form: 'belongs_to' | 'has_one' | 'has_many' | 'many_to_many' | 'via';
  /** A plural. */
  readonly target: string;
  readonly many: boolean;
  /** The foreign key of a `belongs_to`. */
  readonly attribute?: string;
  /** The target's label as a path from here, such as `album.title`, if a `belongs_to` has one. */
  readonly label?: FieldView;
  /** Whether it only retraces relationships that other resources show. */
  readonly derived: boolean;
}

export interface ActionView extends Described {
  readonly type: 'read' | 'create' | 'update' | 'destroy' | 'generic';
  readonly primary: boolean;
  /** A read that gives one record. */
  readonly single: boolean;
  readonly inputs: readonly InputView[];
}

export interface InputView extends Described {
  readonly type: TypeView;
  /** Whether it must be given. */
  readonly required: boolean;
  /** Whether a value is made for it if none is given. The value may be a secret. */
  readonly hasDefault?: boolean;
  /** An update starts from the record's value. That of a `lock` is sent back even if unchanged. */
  readonly stored?: 'attribute' | 'lock';
  /** Likely values, each one click away. */
  readonly offers?: readonly string[];
  /** The plural of the resource whose ids it holds. */
  readonly references?: string;
  /** The relationship that it replaces whole, so that an update starts from its records. */
  readonly replaces?: string;
}

export interface ReactorView extends Described {
  readonly inputs: readonly InputView[];
  readonly steps: readonly StepView[];
  readonly signals: readonly string[];
}

export interface StepView extends Described {
  readonly kind: string;
  readonly needs: readonly string[];
  readonly hasUndo: boolean;
  /** Its nested steps: one list for each branch. */
  readonly blocks: readonly (readonly StepView[])[];
}

/** Why a request is allowed or refused. */
export interface WhyView {
  readonly answer: boolean | 'maybe';
  readonly verdict: string;
  readonly sections: readonly WhySection[];
  /** The condition that is left for the database. */
  readonly sql?: string;
}

export interface WhySection extends Judgement {
  readonly title: string;
}

/** Under `dev`, a refusal by policies has one too, as `meta.explanation`. */
export interface Judgement {
  readonly reason: string;
  readonly policies: readonly JudgedPolicy[];
}

export interface JudgedPolicy {
  readonly kind: string;
  readonly file: string;
  readonly line: number;
  readonly description?: string;
  readonly outcome: 'authorizes' | 'passes' | 'refuses' | 'depends' | 'not_applicable' | 'bypassed';
  readonly when: readonly JudgedCondition[];
  readonly checks: readonly JudgedCondition[];
}

export interface JudgedCondition {
  readonly source: string;
  readonly outcome: 'true' | 'false' | 'depends' | 'not_reached';
  /** Of a check. */
  readonly effect?: string;
  readonly description?: string;
  readonly decides?: boolean;
}
