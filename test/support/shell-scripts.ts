import type { Random } from './random';

/** Where a value stands in a random script. */
export const SLOT = '{{item}}';

/** Prints each argument in brackets, so that a value that was split or globbed shows. */
const PRELUDE = 'p() { for w in "$@"; do printf "[%s]" "$w"; done; }; set -- one; s=set; unset n\n';

/** Whatever a shell runs of these does no more than make a file in the current folder. */
const PIECES = [
  ...'\'"`\\$;&|<>(){}[]*?#~! \t\né',
  ...['$(touch ran)', '`touch ran`', '; touch ran;', "'; touch ran; '", '"; touch ran; "', '\nEND\n', SLOT, '${s}'],
];
const WHOLE = ['a[$(touch ran)]', 'a[$(touch ran)]=1', '($(touch ran))', '$(touch ran)', 'touch ran', 'a  * b'];

/** A value that is harmless only as text. It never ends in a new line, which `$(…)` would drop. */
export function hostileValue({ pick, chance, below }: Random): string {
  return chance(0.5) ? pick(WHOLE) : `${Array.from({ length: 1 + below(6) }, () => pick(PIECES)).join('')} * z`;
}

/** A script that only prints its values, in any nesting of quotes, expansions and compound commands. */
export function printingScript({ pick, below }: Random): string {
  let documents = 0;
  const some = (make: () => string, separator = ''): string =>
    Array.from({ length: 1 + below(3) }, make).join(separator);
  const choose = (depth: number, flat: string[], nested: (() => string)[]): string =>
    depth > 0 && below(2) === 0 ? pick(nested)() : pick(flat);
  const substitution = (depth: number): string => `$( ${command(depth - 1)}\n)`;

  const inDouble = (depth: number): string =>
    choose(
      depth,
      [
        SLOT,
        SLOT,
        ' ',
        "'",
        '\\"',
        '\\\\',
        '\\$',
        '#',
        ')',
        '(',
        '${s}',
        '${#s}',
        '$1',
        '$((1+(2)))',
        "`p ')'`",
        '<<',
        "$'",
        '\\\n',
      ],
      [
        () => substitution(depth),
        () =>
          `\${n:-${pick([SLOT, `"${SLOT}"`, `'${SLOT}'`, `"a'${SLOT}"`, '"}"', '\\}', `"${substitution(depth)}"`])}}`,
        () => `\${s:+${SLOT}}`,
        () => `\${s#${pick(["'\"'", '"\'"', "'}'", '\\"'])}}`,
      ],
    );
  const part = (depth: number): string =>
    choose(
      depth,
      [
        SLOT,
        SLOT,
        `'${SLOT}'`,
        `'"${SLOT}'`,
        "'\\'",
        "\\'",
        '\\"',
        'a#',
        '${s}',
        '$#',
        'case',
        'esac',
        '\\ ',
        '${s}#',
        '$(p)#',
        "$'a'",
        'x\\\n#',
      ],
      [() => `"${some(() => inDouble(depth))}"`, () => `\${n:-${part(depth - 1)}}`, () => `"${substitution(depth)}"`],
    );
  const words = (depth: number): string => some(() => some(() => part(depth)), ' ');
  const hereDocument = (depth: number): string => {
    const end = `E${documents++}`;
    const body = some(() => pick([inDouble(depth - 1), '"', '\n', ` ${end}`, `\nx\\\n${end}\n`]));
    return pick([
      `cat <<${end}\n.${body}.\n${end}\np ${SLOT}`,
      `cat <<-${end} && p '${SLOT}'\n\t.${body}.\n\t${end}\n:`,
      `cat <<"${end}"\n' $( \\\n${end}\np ${SLOT}`,
      `(cat <<${end})\n.'${SLOT}\n${end}\np ${SLOT}`,
      `cat <<${end}; (p a\n.'${SLOT}\n${end}\np ${SLOT})`,
      `cat <<${end} - ${'/dev/null'}; p "$(p a\np ${SLOT})"\n'${SLOT}\n${end}\n:`,
    ]);
  };
  const command = (depth: number): string => {
    const inner = (): string => command(depth - 1);
    return choose(
      depth,
      [`p ${words(depth)}`, `p ${words(depth)}`, `x=${part(depth)}; p "$x"`, `p ${SLOT} # it's ) "${SLOT}\n:`],
      [
        () => `${inner()}${pick(['; ', '\n', ' && ', ' &&\n', ' | cat; '])}${inner()}`,
        () => `( ${inner()} )${pick(['', "#'\n:"])}`,
        () => `{ ${inner()}; }`,
        () => `if ! false; then ${inner()}; fi`,
        () => `for i in ${words(depth - 1)}; do p "$i"; done`,
        () => `f${depth}() { ${inner()}; }; f${depth}`,
        () =>
          `case a in ${pick(['a)', '(a)', 'b|a)', 'case) ;; a)', 'b) ;; case|a)', '(esac|a)', "\n'esac'|a)"])} ${inner()};; esac`,
        () => `case a in esac; ${inner()}`,
        () => `case a in a) ${inner()}\nesac`,
        () => `'case' 2>/dev/null; ${inner()}`,
        () => hereDocument(depth),
      ],
    );
  };
  return PRELUDE + some(() => command(3), '\n');
}

/** Commands for which `sh` or `bash` reads an argument as code, however it is quoted. */
const EVALUATING = [
  'eval V',
  'eval p V',
  'trap V EXIT',
  'let V',
  'sh -c V',
  'bash -ec V',
  'bash -c -- V',
  'bash -c -e V',
  'sh -c -o errexit V',
  'bash <<< V',
  'p $((V))',
  '((V))',
  'p $[V]',
  'for ((i = V; 0; )); do :; done',
  '[[ V -eq 1 ]]',
  '[[ ( 1 -lt V ) ]]',
  '[[ a &&\n V -gt 1 ]]',
  '[[ a < b && V -ne 1 ]]',
  '[[ V \\\n -eq 1 ]]',
  '[[ -v V ]]',
  '[ -v V ]',
  'test ! -v V',
  'a[V]=1',
  'a[ V ]=1',
  'a[1 + V]+=1',
  'a=([V]=1)',
  'a+=(x [ V ]=1)',
  'p ${s:V}',
  'p "${a[V]}"',
  'declare V',
  'declare -i x=V',
  'typeset -a x=V',
  'readonly -a x=V',
  'export -a x=V',
  'declare -n x=V; p "$x"',
  'g() { local -ri x=V; }; g',
  'a=(1); unset V',
  'read V </dev/null',
  'read -r x V </dev/null',
  'printf -v V x',
  'RANDOM=V',
  'OPTIND=V',
  'PS4=V; set -x; :',
  'compgen -W V',
  'echo | mapfile -c 1 -C V',
  'declare -i x; x=V',
];
const AROUND = [
  'C',
  'command C',
  'command -p C',
  'builtin C',
  'time -p C',
  '! C',
  'x=1 C',
  '2>/dev/null C',
  '</dev/null C',
  '{ C; }',
  '(C )',
  'p "$(C )"',
  'function h { C; }; h',
  'h() { C; }; h',
  'case a in a) C;; esac',
  'if C; then :; fi',
  'true && C',
  'coproc C; wait',
  'for i do C; done',
  'cat <(C )',
];

/** A script that would run its value, or with some wrappers is a syntax error. */
export function evaluatingScript({ pick }: Random): string {
  const value = pick([SLOT, `"${SLOT}"`, `'${SLOT}'`, `"$(echo ${SLOT})"`, `\${n:-${SLOT}}`]);
  return PRELUDE + pick(AROUND).replace('C', () => pick(EVALUATING).replace(/\bV\b/, () => value));
}
