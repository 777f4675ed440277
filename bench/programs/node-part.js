// The Node end of a measurement with a page: node-part.js JSON, with the argument of `playPart`. It prints the result.
import { join } from '../../dist/src/entries/index.js';
import { playPart } from '../page-part.js';

Object.assign(globalThis, { join });
console.log(JSON.stringify(await playPart(JSON.parse(process.argv[2]))));
process.exit();
