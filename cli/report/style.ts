export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2128; --faint: #5f6974; --line: #d8dee4; --paper: #fff; --band: #f3f5f7;
  --good: #116329; --bad: #b3202c; --bad-wash: #ffe9e7; --warning: #7d4e00; --warning-wash: #fff5d1 }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e3e8ee; --faint: #9aa4af; --line: #30363d; --paper: #0f1318; --band: #1a2028;
    --good: #6fd487; --bad: #ff9189; --bad-wash: #431c1c; --warning: #f0c560; --warning-wash: #33290f } }
body { margin: 0 auto; padding: 2rem 1.25rem 4rem; max-width: 68rem; color: var(--ink); background: var(--paper);
  font: 15px/1.45 system-ui, sans-serif }
h1 { margin: 0; font-size: 1.7rem }
h2 { margin: 2.5rem 0 .5rem; font-size: 1.2rem }
.sheet { overflow-x: auto }
@media (min-width: 64rem) { .sheet.few { overflow: visible } }
table { border-collapse: collapse; width: 100% }
th, td { padding: .3rem .7rem; border-bottom: 1px solid var(--line); text-align: left; white-space: nowrap }
thead th { position: sticky; top: 0; background: var(--paper); box-shadow: 0 1px var(--ink); vertical-align: bottom }
thead th:first-child { width: 12rem }
th small { display: block; font-weight: 400; color: var(--faint) }
th[scope=row] { font-weight: 400 }
th[colspan] { background: var(--band) }
td a { color: inherit; text-decoration: none }
td a:hover, td a:focus { text-decoration: underline }
.good, .passed { color: var(--good) }
.bad, .failed { color: var(--bad); font-weight: 600 }
td.bad { background: var(--bad-wash) }
.warning { color: var(--warning); background: var(--warning-wash) }
.faint, .not-tested, dl, p { color: var(--faint) }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 .8rem; margin: .7rem; font-size: .87rem }
dd { margin: 0 }
details details { margin-left: 1.2rem }
summary { padding: .15rem 0; cursor: pointer }
pre { margin: .3rem 0 .8rem; padding: .7rem; background: var(--band); font-size: .8rem; white-space: pre-wrap;
  overflow-wrap: anywhere; scroll-margin-top: 3rem }
`
