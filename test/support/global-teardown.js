const { rmSync } = require('node:fs');

module.exports = async () => rmSync(process.env.TEST_ROOT, { recursive: true, force: true, maxRetries: 3 });
