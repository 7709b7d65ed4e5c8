// The report arrives as JSON. Its strings are only ever shown, never evaluated.
#let report = json(bytes(sys.inputs.report))
#let muted = rgb("#55626f")
#let rule = 0.4pt + rgb("#d9dfe5")
#let side-margin = 16mm
#let mark = if report.closed { "CLOSED" } else { "OPEN" }

// A very long word would run out of its cell.
#let long-word = regex("\S{30}")
#let breakable(words) = if words.len() < 30 or words.split().all(word => word.len() < 30) { words } else {
  words.replace(long-word, found => found.text + "\u{200b}")
}

#set document(title: if report.rehearsal { "REHEARSAL, " } + mark + ": " + report.title, date: none)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("#1c2733"), lang: "en")
#set par(spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: side-margin, top: 22mm, bottom: 22mm),
  foreground: if report.rehearsal {
    place(top + center, dy: 4mm, box(inset: 4pt, fill: rgb("#ffd54a"))[*REHEARSAL* #h(1em) Not a real trial])
  },
  header: block(width: 100%, inset: 5pt, fill: rgb(if report.closed { "#7d1f2c" } else { "#1d5c46" }), {
    set text(fill: white)
    strong(mark)
    h(1em)
    if report.closed [Unblinded: for the committee only] else [Nothing here is by arm]
    h(1fr)
    report.occasion
  }),
  footer: context text(size: 7pt, fill: muted, grid(
    columns: (1fr, auto),
    column-gutter: 2em,
    breakable(report.title) + linebreak() + report.footer,
    [Page #counter(page).display() of #counter(page).final().first()],
  )),
)
// A piece of a very long appendix is later laid over pages that have these.
#let is-piece = report.at("is_piece", default: false)
#set page(foreground: none, header: none, footer: none) if is-piece
// A closed report has parts, which stand a level above its sections.
#let section-level = if report.closed { 2 } else { 1 }
#let part-titles = (efficacy: "Efficacy", safety: "Safety", conduct: "Conduct of the trial", exploratory: "Appendix: exploratory analyses")
#show heading.where(level: section-level): set text(size: 11pt)
#show heading.where(level: section-level): set block(above: 1.5em, below: 0.7em)
#show heading.where(level: section-level + 1): set text(size: 9pt)
#let draw-part(title) = block(sticky: true, width: 100%, above: 2.4em, inset: (bottom: 5pt), stroke: (bottom: 1pt + muted), {
  show heading: set text(size: 14pt)
  heading(level: 1, title)
})

#let draw-text(item, sticky) = {
  let words = breakable(item.text)
  if item.style == "lead" {
    block(sticky: sticky, text(size: 11pt, weight: "bold", words))
  } else if item.style == "note" {
    block(text(size: 7.5pt, fill: muted, words))
  } else if item.style == "warning" {
    block(width: 100%, inset: 6pt, fill: rgb("#fff3d9"), words)
  } else if item.style == "heading" {
    heading(level: section-level + 1, outlined: false, words)
  } else if item.style == "written" {
    block(inset: (left: 8pt, y: 2pt), stroke: (left: 1.5pt + muted), words)
  } else {
    block(sticky: sticky, words)
  }
}

#let draw-table(item) = {
  let rows = item.columns.first().cells.len()
  set text(size: item.size * 1pt)
  let running-title = if "running_title" in item {
    (table.cell(colspan: item.columns.len(), align: left, stroke: none, text(fill: muted, emph(item.running_title))),)
  } else { () }
  block(breakable: rows > 12, table(
    columns: item.columns.map(column => if column.width == none { auto } else { column.width * 1pt }),
    align: item.columns.map(column => (if column.is_number { right } else { left }) + horizon),
    stroke: (x: none, top: none, bottom: rule),
    inset: (x: item.inset * 1pt, y: 3pt),
    table.header(..running-title, ..item.columns.map(column => text(fill: muted, weight: "bold", breakable(column.heading)))),
    // Loops, since a closure would hash the whole table for each row.
    ..for row in range(rows) {
      let is-heading = row in item.headings
      for column in item.columns {
        let cell = column.cells.at(row)
        // A number, or a date, stays on one line.
        cell = if cell.len() < 14 or (column.is_number and cell.len() < 26) { cell.replace(" ", "\u{a0}") } else { breakable(cell) }
        // The later lines of an indented cell are indented too.
        (if is-heading { strong(cell) } else if cell.starts-with("\u{2002}") { pad(left: 1em, cell.trim()) } else { cell },)
      }
    },
  ))
}

#let draw-facts(item) = grid(
  columns: (36mm, 1fr),
  column-gutter: 1em,
  row-gutter: 0.7em,
  ..item.facts.map(fact => (
    text(fill: muted, breakable(fact.label)),
    {
      if fact.value == none [Not available.] else if item.stressed { strong(breakable(fact.value)) } else { breakable(fact.value) }
      text(size: 7.5pt, fill: muted, "  " + breakable(fact.explanation))
    },
  )).flatten(),
)

// Up to four branches stand side by side, and their steps are level.
#let draw-flow(item) = for branches in item.branches.chunks(4) {
  set text(size: 7.5pt)
  let line = 0.6pt + muted
  let node(colour, words, span: 2) = grid.cell(
    colspan: span, stroke: 0.9pt + colour, inset: 5pt, align: center + horizon, strong(breakable(words)),
  )
  let steps = range(branches.first().steps.len()).map(index => {
    let level = branches.map(branch => branch.steps.at(index))
    // The line runs in a column of its own, so that it is as long as the row is high.
    level.map(step => ([], grid.cell(stroke: (left: line), inset: 5pt, step.before.map(breakable).join(linebreak()))))
    branches.zip(level).map(((branch, step)) => node(rgb(branch.colour), step.text))
  })
  block(breakable: false, grid(
    columns: (12pt, 1fr) * branches.len(),
    column-gutter: (0pt, 8pt) * branches.len(),
    node(muted, item.top, span: 2 * branches.len()),
    ..steps.flatten(),
  ))
}

#let draw-chart(item) = {
  let width = 210mm - 2 * side-margin
  image(bytes(item.svg), format: "svg", width: 100%, alt: item.description)
  // Labels in other scripts are set over the picture, each about a point on its baseline.
  for each in item.labels {
    let side = (start: left, middle: center, end: right).at(each.anchor)
    let words = box(width: 2 * width, align(side, text(size: each.size * width, fill: rgb(each.colour), each.text)))
    let point = box(width: 0pt, height: 0pt, place(bottom + side, words))
    place(top + left, dx: each.x * width, dy: each.y * width, rotate(each.angle * 1deg, point))
  }
}

#let draw-section(section) = {
  if section.title != "" {
    heading(level: section-level, section.title + if section.tag != "" and section.place != "exploratory" { " (" + lower(section.tag) + ")" } else { "" })
  }
  for (index, item) in section.blocks.enumerate() {
    // A chart keeps its note on the same page.
    let next = section.blocks.at(index + 1, default: (kind: none))
    let has-note = next.at("style", default: "") == "note"
    // The words that lead to a chart or a table stay with it, and so their heading does too.
    let leads = section.blocks.slice(index + 1).find(each => each.at("style", default: "") not in ("body", "lead"))
    let is-sticky = (index == 0 and next.kind != none) or (leads != none and leads.kind in ("chart", "table", "flow", "facts"))
    if item.kind == "text" { draw-text(item, is-sticky) }
    else if item.kind == "table" { draw-table(item) }
    else if item.kind == "flow" { draw-flow(item) }
    else if item.kind == "facts" { draw-facts(item) }
    else { block(sticky: has-note, draw-chart(item)) }
  }
}

#if not is-piece [
  #block(below: 1.3em, text(size: 13pt, weight: "bold", breakable(report.title)))
  #for section in report.summary { draw-section(section) }
  #metadata(none) <summary-ends>
]
#if report.closed and report.body.len() > 0 {
  // A summary that runs on to a second page shares it.
  context if query(<summary-ends>).first().location().page() == 1 { pagebreak(weak: true) }
  heading(level: section-level, outlined: false)[Contents]
  context {
    let found = query(heading.where(outlined: true).after(here()))
    let entry(each) = link(each.location(), {
      if each.level < section-level { strong(each.body) } else { h(1em) + each.body }
      // The joiner needs a box: beside a digit, it would join that digit wherever the PDF's text is copied.
      box(width: 1fr, inset: (x: 2pt), repeat(gap: 2pt)[.]) + sym.wj + box(str(each.location().page()))
    })
    let halves = found.chunks(calc.max(1, calc.ceil(found.len() / 2))).map(half => half.map(entry).join(linebreak()))
    block(breakable: found.len() > 60, grid(columns: (1fr, 1fr), column-gutter: 2em, ..halves))
  }
}
#for (index, section) in report.body.enumerate() {
  if section.place in part-titles and (index == 0 or report.body.at(index - 1).place != section.place) {
    if section.place == "exploratory" { pagebreak(weak: true) }
    draw-part(part-titles.at(section.place))
  }
  draw-section(section)
}
#for (index, section) in report.appendix.enumerate() {
  let drawn = {
    if index == 0 and report.closed and report.at("opens_appendix", default: true) { draw-part("Appendix: long tables") }
    draw-section(section)
  }
  if "pages" in section {
    // Room for a piece. Its headings are hidden here, and so still reach the contents.
    page(hide(drawn))
    for _ in range(1, section.pages) { page[] }
  } else {
    if index == 0 { pagebreak(weak: true) }
    drawn
  }
}
