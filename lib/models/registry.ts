import type { ModelDefinition } from './definition.js';
import { nmfDefinition } from './nmf/nmf.js';
import { topicModelDefinition } from './nmf/topic-model.js';

export const definitions: readonly ModelDefinition[] = [nmfDefinition, topicModelDefinition];

export function findDefinition(name: string): ModelDefinition | undefined {
  return definitions.find((definition) => definition.name === name);
}
