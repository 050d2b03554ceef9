import { resourcesByPlural } from '../../http/jsonapi/resources.js';
import { argumentInput } from '../../model/action-inputs.js';
import type { Model } from '../../model/model.js';
import type { StepBlock, Reactor } from '../../model/reactor.js';
import type { ModelView, ReactorView, StepView } from '../protocol.js';
import { resourceView } from './resources.js';
import { inputView, typeView } from './types.js';

/**
 * Describes the model for the console. Anyone may request it, so it holds nothing private or
 * unexposed, and without the key no expression.
 */
export function modelView(model: Model, withKey = false): ModelView {
  const reactors = [...model.reactors.values()].filter((reactor) => reactor.expose);
  return {
    name: model.app.name,
    description: model.app.description,
    resources: [...resourcesByPlural(model).values()].map(resourceView),
    reactors: reactors.map((reactor) => reactorView(model, reactor, withKey)),
  };
}

function reactorView(model: Model, reactor: Reactor, withKey: boolean): ReactorView {
  const workflows = [reactor, ...reactor.composed.values()];
  return {
    name: reactor.name,
    description: reactor.description,
    inputs: [...reactor.inputs.values()].map(argumentInput).map(inputView),
    steps: stepViews(model, reactor.body, withKey),
    payloads: workflows
      .flatMap(({ signalRules }) => signalRules)
      .flatMap(({ signal, payload }) =>
        payload ? { signal, fields: typeView(payload).fields ?? [] } : [],
      ),
  };
}

function publicLabel({ label }: StepBlock, index: number): string | undefined {
  return label === undefined || label === 'default' ? label : `branch ${index + 1}`;
}

function stepViews(model: Model, { steps }: StepBlock, withKey: boolean): StepView[] {
  return [...steps.values()].map(({ name, description, kind, needs, undo, blocks, composes }) => {
    const composed = composes && model.reactors.get(composes.name)?.expose ? [composes.body] : [];
    return {
      ...{ name, description, kind, needs },
      hasUndo: undo !== undefined,
      blocks: (composes ? composed : blocks).map((block, index) => ({
        label: withKey ? block.label : publicLabel(block, index),
        steps: stepViews(model, block, withKey),
      })),
    };
  });
}
