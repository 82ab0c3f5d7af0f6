"""The style sheet of a report, for a screen, a phone and a printed page."""

STYLE = """
:root { color-scheme: light; }
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 56rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; line-height: 1.25; margin-bottom: .3rem; }
h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #bbb; }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; }
h1, h2, h3, p, summary, figcaption { overflow-wrap: anywhere; }
p { margin: .45rem 0; }
a, summary { color: #005b8f; }
summary { cursor: pointer; }
nav { margin-top: 1rem; font-size: .9rem; }
nav a { display: inline-block; margin-right: .9rem; }
.note { white-space: pre-wrap; }
.quiet, figcaption { color: #555; font-size: .9rem; }
.finding { border-left: 4px solid #005b8f; background: #f3f5f7; padding: .5rem .8rem;
  margin: .7rem 0; break-inside: avoid; }
.caution { border: 2px solid #a63f03; background: #fff4e8; padding: .5rem .8rem;
  margin: .7rem 0; break-inside: avoid; }
section > ol { margin: .45rem 0; padding-left: 1.8rem; overflow-wrap: anywhere; }
section > ol > li { margin: .3rem 0; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; font-size: .8rem; background: #f3f5f7;
  padding: .5rem .8rem; }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid; counter-increment: figure; }
body { counter-reset: figure; }
figcaption::before { content: "Figure " counter(figure) ". "; font-weight: 600; }
img { max-width: 100%; height: auto; }

.flow { display: grid; grid-template-columns: repeat(auto-fit, minmax(13rem, 1fr)); gap: 1rem;
  margin: 1rem 0; font-size: .9rem; text-align: center; overflow-wrap: anywhere; }
.flow > div { break-inside: avoid; }
.flow h3 { margin: 0; padding: .3rem; background: #e3eaf0; }
.flow ol { list-style: none; margin: 0; padding: 0; }
.flow li { position: relative; margin-top: 1.3rem; padding: .3rem; border: 1px solid #999; }
.flow li::before { content: "\\2193"; position: absolute; left: 0; right: 0; bottom: 100%; }

.tables { display: flex; flex-wrap: wrap; gap: .8rem 1.5rem; align-items: flex-start;
  margin: .8rem 0; }
.part { max-width: 100%; overflow: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; vertical-align: top; }
thead th { background: #e3eaf0; vertical-align: bottom; }
tbody th { font-weight: 600; }
tbody th, tbody td { white-space: nowrap; }
tbody tr:nth-child(even) { background: #f3f5f7; }
.words { text-align: left; white-space: normal; }
.cards .words { min-width: 7rem; }
.cards thead th:not(.words) { max-width: 6rem; }
.lengths table { font-size: .8rem; }
.lengths thead th { max-width: 4.6rem; overflow-wrap: break-word; }
.grid .part { max-height: 75vh; }
.grid table { font-size: .8rem; }
.grid th, .grid td { padding: .05rem .3rem; min-width: 1.45rem; white-space: nowrap; }
.grid thead th { position: sticky; top: 0; z-index: 1; }
.grid tbody th { position: sticky; left: 0; background: #e3eaf0; }
.grid thead td { text-align: left; color: #555; white-space: normal; }
.grid tbody tr:hover { background: #ffeeb8; }

@media screen and (max-width: 44rem) {
  body { margin-top: 1rem; padding: 0 .75rem; }
  h1 { font-size: 1.35rem; }
  table { font-size: .8rem; }
  th, td { padding: .15rem .35rem; }
  /* A shadow marks a side on which more of a table can be scrolled into view. */
  .part { background:
    linear-gradient(to right, #fff 40%, #fff0) left / 2rem 100% no-repeat local,
    linear-gradient(to left, #fff 40%, #fff0) right / 2rem 100% no-repeat local,
    linear-gradient(to right, #0004, #0000) left / .7rem 100% no-repeat scroll,
    linear-gradient(to left, #0004, #0000) right / .7rem 100% no-repeat scroll; }
  tbody tr:nth-child(even) { background: #1a3a5a0d; }
  /* Each row becomes a card, with its headings down the side. */
  .cards .part, .cards table, .cards tbody, .cards tr { display: block; width: 100%; }
  .cards thead { display: none; }
  .cards tbody tr { border-top: 1px solid #bbb; padding: .3rem 0; }
  .cards tbody tr > * { display: flex; justify-content: space-between; gap: 1rem;
    white-space: normal; overflow-wrap: anywhere; text-align: right; }
  .cards tbody tr > ::before { content: attr(data-heading); color: #555; font-weight: 400;
    text-align: left; flex: 0 0 45%; }
  .cards td:empty { display: none; }
}

@page { size: A4; margin: 16mm;
  @bottom-center { content: counter(page) " of " counter(pages); font: 8pt sans-serif; } }
@media print {
  html { font-size: 13px; }
  body { font-size: 1rem; max-width: none; margin: 0; padding: 0; print-color-adjust: exact; }
  nav { display: none; }
  h2, h3, thead { break-after: avoid; }
  tr, .flow li, .plain .part, .lengths .part { break-inside: avoid; }
  th, td { padding: .15rem .45rem; }
  .words { overflow-wrap: anywhere; min-width: 8rem; }
  .plain thead th:not(.words) { max-width: 7rem; overflow-wrap: break-word; }
  img { zoom: .8; max-height: 270mm; object-fit: contain; }
  .part, .grid .part { max-height: none; overflow: visible; }
  .tables:not(.lengths) { display: block; }
  .tables:not(.lengths) .part { margin-bottom: 1rem; }
  .grid table { line-height: 1.2; }
  .grid thead th, .grid tbody th { position: static; }
}
"""

#: Added for a page that a committee must keep to itself.
MARKED = """@page { @top-center { content: "CONFIDENTIAL"; font: bold 9pt sans-serif; } }
"""
