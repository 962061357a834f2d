// Runs one suite on readu in a process of its own. The argument and the output are JSON.
import { readuAdapter, runConformance } from 'readu/conformance';

const { adapter, options } = JSON.parse(process.argv[2]);
console.log(JSON.stringify(await runConformance(readuAdapter(adapter), options)));
