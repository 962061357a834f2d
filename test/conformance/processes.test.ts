import { describeTopology } from './matrix.js';

describeTopology('processes', 300, 2, 'hashed');
