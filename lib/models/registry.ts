import type { ModelDefinition } from './definition.js';
import { nmfDefinition } from './nmf/nmf.js';
import { topicModelDefinition } from './nmf/topic-model.js';
import { jointPmfDefinition } from './pmf/joint-pmf.js';
import { separableNmfDefinition } from './separable/separable-nmf.js';

export const definitions: readonly ModelDefinition[] = [
  nmfDefinition,
  topicModelDefinition,
  separableNmfDefinition,
  jointPmfDefinition,
];

export function findDefinition(name: string): ModelDefinition | undefined {
  return definitions.find((definition) => definition.name === name);
}
