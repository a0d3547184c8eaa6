import fc from 'fast-check';
import { configure } from '../../lib/index.js';

fc.configureGlobal({ seed: 20261220 });
// So that tests of several threads have them on any machine.
configure({ threads: 5 });
