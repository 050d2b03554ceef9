export { requiredInputNames as neededInputs } from '../model/action-inputs.js';
