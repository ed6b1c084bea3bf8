// Supervises one run and prints its result: `node lone-worker.js <state folder> <input>`.
const { superviseRun } = require('../../../dist/src/commands/supervise');
const { openBlobStore } = require('../../../dist/src/store/blobs');
const { Home } = require('../../../dist/src/system/home');

const home = new Home(process.argv[2]);
const host = { home, env: process.env, blobs: openBlobStore(home), notify: async () => {}, recordActivity() {} };
superviseRun(host, JSON.parse(process.argv[3])).then((result) => console.log(JSON.stringify(result)));
