import { describeTopology } from './matrix.js';

describeTopology('one-thread', 100, 5, 'directory');
