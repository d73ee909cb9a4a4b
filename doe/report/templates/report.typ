#let report = json(bytes(sys.inputs.document))
#let (ink, quiet, rule) = (rgb("#1b2533"), rgb("#526071"), rgb("#dbe1e8"))
#let (accent, deep, amber) = (rgb("#0072b2"), rgb("#0b3a5b"), rgb("#e69f00"))
#let (margin, width) = (1.8cm, 17.4cm)

#set document(title: report.title, date: none)
#set text(font: "DejaVu Sans", size: 9pt, fill: ink, lang: "en", ligatures: false)
#set page(paper: "a4", margin: (x: margin, top: 2cm, bottom: 2.2cm), footer: context {
  set text(size: 7.5pt, fill: quiet)
  line(length: 100%, stroke: 0.5pt + rule)
  v(-0.4em)
  grid(
    columns: (1fr, auto), column-gutter: 2em, report.short_title,
    [Page #counter(page).display() of #counter(page).final().first()],
  )
})
#set par(leading: 0.7em)
#set list(spacing: 0.9em, marker: text(fill: accent)[•])
#show heading.where(level: 1): it => block(
  width: 100%, above: 2em, below: 0.9em, inset: (bottom: 5pt), stroke: (bottom: 0.8pt + accent),
  sticky: true, text(size: 13pt, fill: deep, it.body),
)
#show heading.where(level: 2): set text(size: 10.5pt)
#show heading.where(level: 2): set block(above: 1.5em, below: 0.8em)

#let caption(item) = text(size: 8pt, fill: quiet)[#text(fill: ink)[*#item.label.*] #item.caption]

#let grid-of(item, part) = table(
  columns: part.len(),
  stroke: (_, y) => if y == 0 { (bottom: 0.9pt + deep) } else { (bottom: 0.4pt + rule) },
  inset: (x: 4pt, y: 3.2pt),
  align: (x, y) => (if item.numeric.at(part.at(x)) { right } else { left })
    + (if y == 0 { bottom } else { top }),
  table.header(repeat: true, ..part.map(i => strong(item.columns.at(i)))),
  ..item.rows.map(row => part.map(i => table.cell(breakable: false, row.at(i)))).flatten(),
)

#let findings(entries) = grid(
  columns: (auto, 1fr), fill: rgb("#edf5fa"), row-gutter: 1.5pt,
  inset: (x, _) => (y: 7pt, left: if x == 0 { 9pt } else { 0pt }, right: 8pt),
  ..entries.enumerate(start: 1).map(((number, entry)) => (
    text(fill: accent, weight: "bold", str(number)), grid.cell(breakable: entry.len() > 900, entry),
  )).flatten(),
)

#let show-block(item, section, introduces) = {
  if item.type == "heading" {
    heading(level: 2, item.text)
  } else if item.type == "text" {
    block(sticky: introduces, par(item.text))
  } else if item.type == "note" {
    block(
      width: 100%, inset: 6pt, fill: rgb("#fdf7ea"), stroke: (left: 2.5pt + amber),
      text(size: 8.5pt, item.text),
    )
  } else if item.type == "list" {
    if section.title == "Findings" { findings(item.entries) } else { list(..item.entries) }
  } else if item.type == "findings" {
    list(..item.entries.map(x => [#x.before#strong(x.key)#x.after #x.evidence]))
  } else if item.type == "figure" {
    let natural = item.width * 1pt
    let fit = calc.min(1, 0.95 * width / natural, 21cm / (item.height * 1pt))
    block(width: 100%, breakable: false, above: 1.3em, below: 1.3em, {
      align(center, image(bytes(item.svg), format: "svg", width: fit * natural, alt: item.caption))
      caption(item)
    })
  } else if item.type == "table" {
    for (index, part) in item.parts.enumerate() {
      let words = if index == 0 { item } else { item + (caption: "Further columns.") }
      block(sticky: true, above: 1.3em, below: 0.6em, caption(words))
      block(breakable: item.rows.len() > 8, below: 1.3em, text(size: 7.3pt, grid-of(item, part)))
    }
  }
}

#block(
  width: 100%, fill: deep, outset: (x: margin, top: 2cm), inset: (bottom: 0.9cm), below: 0.8cm,
  stroke: (bottom: 3pt + amber), {
    set par(leading: 0.5em)
    block(below: 1.2em, text(size: 19pt, weight: "bold", fill: white, report.title))
    text(size: 9.5pt, fill: rgb("#cfe3f1"), report.subtitle)
  },
)

// In two columns, so that the findings start on the first page.
#block(sticky: true, below: 1em, text(size: 10.5pt, weight: "bold", fill: deep)[Contents])
#context {
  let entries = query(heading.where(level: 1)).map(it => link(it.location(), {
    it.body
    box(width: 1fr, inset: (x: 3pt), text(fill: quiet, repeat(gap: 2pt)[.]))
    str(it.location().page())
  }))
  let halves = entries.chunks(calc.ceil(entries.len() / 2))
  grid(columns: (1fr, 1fr), column-gutter: 1cm, ..halves.map(half => half.join(linebreak())))
}

#for section in report.sections {
  heading(level: 1, section.title)
  for (index, item) in section.blocks.enumerate() {
    let next = section.blocks.at(index + 1, default: (type: "heading"))
    show-block(item, section, next.type != "heading" or index == 0)
  }
}
