import { keepKeepersThread } from '../support/database.js';
import { testSizeLimit } from './limits.js';
import { provide } from './provide.js';
import { describeTransactions } from './transactions.js';
import { describeUpdates } from './updates.js';

keepKeepersThread();

describeTransactions(provide);
describeUpdates(provide);
testSizeLimit(provide, 1024);
