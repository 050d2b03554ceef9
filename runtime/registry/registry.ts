import type { FunctionDefinition } from '../expression/function-definition.js';
import { BUILT_IN_FUNCTIONS } from '../expression/functions/built-in.js';
import type { Node } from '../manifest/node.js';
import type { Problems } from '../manifest/problems.js';
import type { Awaitable, ValidationFunction } from '../model/code.js';
import type { StepDefinition } from '../model/step.js';
import type { TypeDefinition } from '../values/type.js';
import type {
  BuiltInExtension,
  ChangeDefinition,
  Extension,
  KindDefinition,
  RuleDefinition,
} from './extension.js';
import type { ModelResolver } from './resolve/resolver.js';
import { ManifestSchemas, ExtensionError } from './schema/definitions.js';
import { ShortFormExpander } from './schema/expand.js';
import { reportErrors } from './schema/report.js';
import { referTo, type Schema } from './schema/schema.js';
import { Validator } from './schema/validator.js';

/** A kind that is part of the model, rather than only readable through `model.manifest`. */
export interface ModelKind extends KindDefinition {
  /** Runs once for each manifest, after all resources are resolved. */
  resolve?(manifest: Node<unknown>, resolver: ModelResolver): Awaitable<void>;
}

/** Returns the name of the definition that describes a whole manifest of that kind. */
export function manifestDefinition(kind: string): string {
  return `${kind}_manifest`;
}

/** Holds everything that the extensions of one app define. `register.ts` fills it. */
export class Registry {
  readonly extensions: BuiltInExtension[] = [];
  readonly definitions = new ManifestSchemas();
  readonly kinds = new Map<string, ModelKind>();
  readonly types = new Map<string, TypeDefinition>();
  readonly functions = new Map<string, FunctionDefinition>(BUILT_IN_FUNCTIONS);
  readonly changes = new Map<string, ChangeDefinition>();
  readonly validations = new Map<string, RuleDefinition<ValidationFunction>>();
  readonly steps = new Map<string, StepDefinition>();
  /** The extensions that the app lists, as opposed to the built-in ones. */
  own: readonly Extension[] = [];
  /** Whether one of those took a key over from the core. */
  hasReplacedKeys = false;
  #validator?: Validator;

  /**
   * Returns the long form of the node, by the definition of that name. The result may still be
   * invalid.
   */
  expand(node: Node, definition: string, problems: Problems): Node {
    return (
      new ShortFormExpander(this.definitions, problems).expand(node, referTo(definition)) ?? node
    );
  }

  /** Returns the long form of the node, and reports whatever does not fit the definition. */
  check(written: Node, definition: string, problems: Problems): Node {
    const node = this.expand(written, definition, problems);
    reportErrors(this.validator.errorsOf(definition, node.value), node, problems);
    return node;
  }

  /**
   * The validator for all definitions. Definitions that are added after its first use are not seen.
   */
  get validator(): Validator {
    return (this.#validator ??= new Validator(this.definitions.all()));
  }

  schemaOf(kind: string): Schema {
    return this.definitions.get(manifestDefinition(kind));
  }
}

/** Adds an entry to the map, and refuses a name that is taken. */
export function addOnce<T>(map: Map<string, T>, what: string, name: string, value: T): void {
  if (map.has(name)) throw new ExtensionError(`there is already a ${what} "${name}"`);
  map.set(name, value);
}
