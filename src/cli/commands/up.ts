export { run } from './worker';
