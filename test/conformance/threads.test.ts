import { describeTopology } from './matrix.js';

describeTopology('threads', 200, 2, 'hashed');
