import type { ModelDefinition } from './definition.js';
import { nmfDefinition } from './nmf/nmf.js';
import { topicModelDefinition } from './nmf/topic-model.js';
import { jointPmfDefinition } from './pmf/joint-pmf.js';
import { separableNmfDefinition } from './separable/separable-nmf.js';
import { sparseCodeDefinition } from './sparse/sparse-code.js';
import { sparseNmfDefinition } from './sparse/sparse-nmf.js';
import { boundedNmfDefinition } from './volume/bounded-nmf.js';
import { maxVolumeNmfDefinition } from './volume/max-volume-nmf.js';
import { minVolumeNmfDefinition } from './volume/min-volume-nmf.js';

export const definitions: readonly ModelDefinition[] = [
  nmfDefinition,
  topicModelDefinition,
  sparseNmfDefinition,
  sparseCodeDefinition,
  boundedNmfDefinition,
  minVolumeNmfDefinition,
  maxVolumeNmfDefinition,
  separableNmfDefinition,
  jointPmfDefinition,
];

export function findDefinition(name: string): ModelDefinition | undefined {
  return definitions.find((definition) => definition.name === name);
}
