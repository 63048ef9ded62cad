#let data = json("report.json")
#let (ink, grey, rule, amber) = (rgb("1c2430"), rgb("566170"), rgb("c8ced6"), rgb("fdf3d4"))
#let strong-colours = (pass: rgb("00674c"), fail: rgb("b3300a"), inconclusive: rgb("7a5a00"))
#let row-colours = (pass: none, fail: rgb("fbe6e0"), inconclusive: amber)

#let faint(body) = text(size: 7pt, fill: grey, body)
#let shortened(words, most) = if words.clusters().len() > most { words.clusters().slice(0, most).join() + "…" } else { words }
#let badge(verdict, size, under: ()) = box(fill: strong-colours.at(verdict), radius: 2pt, inset: (x: 0.9 * size, y: 0.5 * size), {
  set text(fill: white)
  set align(center)
  text(size: size, weight: "bold", upper(verdict))
  for mark in under { linebreak(); text(size: 7pt, lower(mark)) }
})

#set document(title: data.kind + ": " + data.title, author: data.lab.slice(0, calc.min(1, data.lab.len())))
#set text(font: "DejaVu Sans", size: 8.5pt, fill: ink, lang: "en")
#set page(
  paper: if data.paper == "letter" { "us-letter" } else { "a4" },
  margin: (x: 17mm, top: 22mm, bottom: 20mm),
  header: context if counter(page).get().first() > 1 {
    grid(
      columns: (1fr, auto, 1fr), align: (left, center, right), column-gutter: 8pt,
      faint(shortened(data.lab.at(0, default: ""), 45)),
      text(weight: "bold", data.marks.join(", ")),
      faint(shortened(data.title, 45)),
    )
  },
  footer: context faint({
    shortened(data.identifier, 100)
    h(1fr)
    [Page #counter(page).display("1 of 1", both: true)]
  }),
)
// A very long word may break anywhere, so that it stays inside its cell.
#show regex("[!-~]{22,}"): word => word.text.clusters().chunks(6).map(part => box(part.join())).join()
// A figure stays on one line with its unit.
#show regex("[0-9][0-9.]* (%|(m|s|ms|[kMG]?Hz)\\b|dB[µA-Za-z/]*)"): box
#show heading.where(level: 1): it => block(width: 100%, above: 16pt, below: 8pt, sticky: true, stroke: (bottom: 0.5pt + rule), inset: (bottom: 5pt), text(size: 11.5pt, it.body))
#show heading.where(level: 2): it => block(above: 11pt, below: 6pt, sticky: true, text(size: 9pt, it.body))

// Remarks stand under their row, where they have the whole width.
#let show-table(it) = {
  let remarked = it.remarked
  let count = it.columns.len() - int(remarked)
  let columns = it.columns.slice(0, count)
  set text(size: it.size * 1pt)
  table(
    columns: it.widths.map(width => width * 1fr),
    align: (n, _) => if columns.at(n).numeric { right } else { left },
    stroke: none,
    inset: (n, _) => (left: if n > 0 and columns.at(n - 1).numeric and not columns.at(n).numeric { 5pt } else { 3pt }, right: 2pt, y: 3.5pt),
    table.header(
      ..columns.map(column => table.cell(align: bottom, strong(column.title.replace(" (", "\n(")))),
      table.hline(stroke: 0.9pt + ink),
    ),
    ..for (index, row) in it.rows.enumerate() {
      let verdict = it.verdicts.at(index, default: "pass")
      let cell = table.cell.with(fill: row-colours.at(verdict), breakable: false)
      let remark = if remarked { row.last() } else { "" }
      for (n, words) in row.slice(0, count).enumerate() {
        let rowspan = 1 + int(n == 0 and remark != "") // which keeps the two on one page
        (cell(rowspan: rowspan, text(weight: if verdict == "fail" { "bold" } else { "regular" }, words)),)
      }
      if remark != "" {
        (cell(colspan: count - 1, align: left, inset: (left: 8pt, right: 3pt, top: 0pt, bottom: 3.5pt), emph(remark)),)
      }
      (table.hline(stroke: 0.4pt + rule),)
    },
  )
}

#let show-notes(it) = {
  let body = {
    if it.title != "" { heading(level: 2, outlined: false, bookmarked: false, it.title) }
    (if it.tone == "steps" { enum } else { list })(..it.texts)
  }
  if it.tone == "open" { block(width: 100%, fill: amber, stroke: (left: 2.5pt + rgb("c99700")), inset: 7pt, body) }
  else if it.tone == "warning" { block(width: 100%, stroke: (left: 2.5pt + rule), inset: 7pt, body) }
  else { body }
}

#let side-by-side(count, cells) = grid(columns: (1fr,) * count, column-gutter: 12pt, row-gutter: 9pt, ..cells)

#let shown = (
  table: show-table,
  notes: show-notes,
  heading: it => heading(level: 2, outlined: false, bookmarked: false, it.text),
  aside: it => block(above: 6pt, faint(it.text)),
  facts: it => side-by-side(3, it.pairs.map(((name, words)) => [#faint(name) \ #words])),
  statements: it => grid(columns: (27mm, 1fr), column-gutter: 8pt, row-gutter: 11pt, ..it.pairs.map(((name, words)) => (
    text(weight: "bold", size: 8pt, name),
    stack(spacing: 8.5pt, ..words.split("\n").map(line => [#line])),
  )).flatten()),
  contents: it => context {
    heading(level: 1, outlined: false, bookmarked: false)[Contents]
    set text(size: 7.8pt)
    let titles = data.sections.map(section => section.title).filter(title => title != "")
    let found = query(heading.where(level: 1, outlined: true))
    stack(spacing: 4.5pt, ..titles.zip(found).map(((title, at)) => link(at.location())[
      #title #box(width: 1fr, faint(repeat(gap: 2pt)[.])) #counter(page).at(at.location()).first()
    ]))
  },
  figures: it => side-by-side(1 + int(it.small), it.images.map(((title, name)) => block(breakable: false, {
    block(below: 3pt, text(size: if it.small { 7.5pt } else { 9pt }, weight: "bold", title))
    image(name, width: 100%, alt: title)
  }))),
  photographs: it => side-by-side(2, it.images.map(((caption, name)) => block(breakable: false, width: 100%, {
    set align(center)
    block(below: 5pt, layout(room => {
      let size = measure(image(name))
      image(name, width: calc.min(room.width, 68mm * (size.width / size.height)))
    }))
    caption
  }))),
  signatures: it => v(6pt) + side-by-side(2, it.signers.map(((role, name)) => block(breakable: false, width: 100%, {
    [#faint(role) \ #name#sym.zws]
    v(9mm)
    block(width: 100%, stroke: (top: 0.5pt + ink), inset: (top: 3pt), faint[Date and signature])
  }))),
)

#for banner in data.banners { block(width: 100%, fill: rgb("ffe28a"), inset: 7pt, align(center, strong(banner))) }
#if data.lab.len() > 0 or data.logo != none {
  block(below: 16pt, grid(
    columns: (1fr, auto), column-gutter: 16pt, align: horizon,
    data.lab.enumerate().map(((n, line)) => if n == 0 { text(size: 12pt, weight: "bold", line) } else { text(fill: grey, line) }).join(linebreak()),
    if data.logo != none {
      context {
        let size = measure(image(data.logo))
        image(data.logo, width: calc.min(55mm, 18mm * (size.width / size.height)))
      }
    },
  ))
}
#block(width: 100%, stroke: (bottom: 1.6pt + ink), inset: (bottom: 9pt), grid(
  columns: (1fr, auto), column-gutter: 16pt, align: horizon,
  [#text(fill: grey, tracking: 0.08em, upper(data.kind)) #block(above: 8pt, text(size: 17pt, weight: "bold", data.title))],
  if data.verdict != none { badge(data.verdict, 14pt, under: data.marks) },
))

#for section in data.sections {
  if section.new_page { pagebreak(weak: true) }
  if section.title != "" {
    heading(level: 1, {
      section.title
      if section.verdict != none { [ ] + h(1fr) + box(baseline: 3pt, badge(section.verdict, 8pt)) }
    })
  }
  for part in section.blocks { shown.at(part.kind)(part) }
}

#block(above: 16pt, width: 100%, stroke: (top: 0.5pt + rule), inset: (top: 5pt), faint(data.closing + " End of the report."))
