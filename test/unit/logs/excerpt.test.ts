import { diagnose } from '../../../src/core/logs/diagnosis';
import { EXCERPT_LENGTH, excerptOf } from '../../../src/core/logs/excerpt';
import { ErrorSieve } from '../../../src/runner/error-sieve';
import { exitFailure } from '../../../src/runner/exit-failure';

const word = (index: number) => index.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[Number(digit)]);
const noise = (count: number, verb = 'Compiling') =>
  Array.from({ length: count }, (_, index) => `   ${verb} crate-${word(index)}\n`).join('');

describe('the excerpt of a log', () => {
  test.each([
    "src/a.ts(3,1): error TS2304: Cannot find name 'Foo'.",
    './main.go:12:2: undefined: parse',
    'error[E0308]: mismatched types',
    '  ● cart › adds the tax',
    'E       assert 90 == 100',
    'Traceback (most recent call last):',
    'cp: cannot stat dist/app: No such file or directory',
    'not ok 7 - parses dates',
  ])('opens with %j, though it stands in the middle, and has what follows it and the end', (error) => {
    const harmless =
      '   Compiling thiserror v1\ntest handles_error ... ok\nwarning: error handling is unused\n0 errors\n';
    const excerpt = excerptOf(`${harmless}${noise(500)}${error}\nthe detail\n${noise(500, 'Removing')}the last line\n`);
    expect(excerpt.startsWith(`${error}\nthe detail\n`)).toBe(true);
    expect(excerpt).toContain('the last line');
    expect(excerpt.length).toBeLessThanOrEqual(EXCERPT_LENGTH);
  });

  test('has no colour codes, no progress that was written over, and no repeats', () => {
    const retries = Array.from({ length: 500 }, (_, index) => `waiting, try ${index}\n`).join('');
    expect(excerptOf(`10%\r50%\r100%\r\n\x1b[31;1merror\x1b[0m: no luck\x07\n\n${retries}`)).toBe(
      '100%\nerror: no luck\nwaiting, try 0\n[498 more like it]\nwaiting, try 499',
    );
  });

  test('is its end when nothing in it reads as an error', () => {
    expect(excerptOf(`${noise(1000)}2 files differ\nmake: *** [check] Error 1\n`)).toMatch(
      /2 files differ\nmake: .*1$/,
    );
  });

  test('keeps the error of a line that is far too long', () => {
    expect(excerptOf(`${'x'.repeat(100_000)} Error: out of range ${'y'.repeat(100_000)}`)).toContain(
      'Error: out of range',
    );
  });

  test('keeps a sign of a passing fault among hundreds of errors', () => {
    const errors = noise(300, 'error: cannot write');
    const excerpt = excerptOf(`${errors}ld: No space left on device\n${errors.replaceAll('write', 'link')}`);
    expect(diagnose(excerpt).passing).toBe('a full disk');
  });

  test('is taken from stdout too if the error is there, however much follows it', () => {
    const sieve = new ErrorSieve();
    const filler = Buffer.from('all is well\n'.repeat(5000));
    for (let chunk = 0; chunk < 200; chunk++) sieve.add(chunk === 20 ? Buffer.from('error: the cause\n') : filler);
    expect(sieve.text().length).toBeLessThan(5_000_000);
    const { message } = exitFailure({ code: 2, signal: null }, { stdout: sieve.text(), stderr: 'make: stopped' });
    expect(message).toMatch(/^Exited with code 2: [^]*error: the cause\n[^]*make: stopped/);
  });
});

describe('the diagnosis of a failure', () => {
  test.each([
    ['a network fault', 'curl: (6) Could not resolve host: example.com'],
    ['a network fault', 'npm error code ECONNRESET'],
    ['a network fault', 'Get "https://proxy.example.com/x.zip": net/http: TLS handshake timeout'],
    ['a network fault', 'fatal: the remote end hung up unexpectedly'],
    [
      'a network fault',
      "requests.exceptions.ReadTimeout: HTTPSConnectionPool(host='a'): Read timed out. (read timeout=15)",
    ],
    ['a rate limit', 'toomanyrequests: You have reached your pull rate limit.'],
    ['a rate limit', 'HTTP 403: API rate limit exceeded for user'],
    ['a busy server', 'curl: (22) The requested URL returned error: 503'],
    ['a busy server', 'E: Could not get lock /var/lib/dpkg/lock-frontend'],
    ['a killed process', 'c++: fatal error: Killed signal terminated program cc1plus'],
    ['a killed process', './build.sh: line 3:  4312 Killed                  cargo build'],
    ['a full disk', "OSError: [Errno 28] No space left on device: 'out'"],
    ['a crash', 'a.cpp:9:1: internal compiler error: in expand_expr'],
    ['a damaged download or cache', 'npm error code EINTEGRITY'],
  ])('finds %s in %j, and quotes that line', (passing, line) => {
    expect(diagnose(`Exited with code 1: ${excerptOf(`${noise(99)}${line}\n${noise(99, 'Removing')}`)}`)).toEqual({
      passing,
      line,
    });
  });

  test.each(['Killed by SIGKILL.', 'Exited with code 137.', 'Exited with code 137: step 3 of 9'])(
    'finds a killed process in %j',
    (message) => expect(diagnose(message).passing).toBe('a killed process'),
  );

  test('heeds a warning of the network when the package then cannot be found', () => {
    const warning = 'WARNING: Retrying after connection broken by: Temporary failure in name resolution';
    const error = 'ERROR: No matching distribution found for flask';
    expect(diagnose(`${warning}\n${error}`)).toEqual({ passing: 'a network fault', line: warning });
    expect(diagnose(error)).toEqual({ line: error });
  });

  test.each([
    ['warning: spurious network error (2 tries remaining): Connection reset by peer', 'error: unused variable: `x`'],
    ['npm error code ECONNRESET', "src/a.ts(3,1): error TS2304: Cannot find name 'Foo'."],
    ['  ✓ retries on connection refused (3 ms)', 'Error: the total is wrong'],
    ['> 12 |   throw new Error("503 Service Unavailable");', 'TypeError: x is not a function'],
    ['Ran 503 tests in 429 ms', "AssertionError: expected 'Service Unavailable' to equal 'OK'"],
    ['$ curl --connect-timeout 5 example.com', 'curl: (22) The requested URL returned error: 404'],
    ['Cloning into lib', 'fatal: Authentication failed'],
  ])('is not misled by %j, and quotes %j', (decoy, line) => {
    expect(diagnose(`Exited with code 1: ${decoy}\n${line}`)).toEqual({ line });
  });
});
