#let report = json(bytes(sys.inputs.document))
#let (ink, quiet, rule) = (rgb("#1b2533"), rgb("#526071"), rgb("#dbe1e8"))
#let (accent, deep, amber) = (rgb("#0072b2"), rgb("#0b3a5b"), rgb("#e69f00"))
#let (margin, width) = (1.8cm, 17.4cm)

#set document(title: report.title, date: none)
#set text(font: "DejaVu Sans", size: 8.6pt, fill: ink, lang: "en", ligatures: false)
#set page(paper: "a4", margin: (x: margin, top: 1.6cm, bottom: 1.9cm), footer: context {
  set text(size: 7.5pt, fill: quiet)
  line(length: 100%, stroke: 0.5pt + rule)
  v(-0.4em)
  grid(
    columns: (1fr, auto), column-gutter: 2em, report.short_title,
    [Page #counter(page).display() of #counter(page).final().first()],
  )
})
#set par(leading: 0.62em, spacing: 1em)
#set list(spacing: 0.75em, marker: text(fill: accent)[•])
#show heading.where(level: 1): it => block(
  width: 100%, above: 1.6em, below: 0.8em, inset: (bottom: 4pt), stroke: (bottom: 0.8pt + accent),
  sticky: true, text(size: 12pt, fill: deep, it.body),
)
#show heading.where(level: 2): set text(size: 9.8pt)
#show heading.where(level: 2): set block(above: 1.3em, below: 0.7em)

#let anchor(item) = [#metadata(none)#label(item.anchor)]
#let link-to(target) = link(label(target.anchor), box(text(fill: accent, target.label)))
#let aside(body) = text(size: 7.6pt, fill: quiet, body)
#let caption(item) = aside[#text(fill: ink)[*#item.label.*] #item.caption]
#let note(words) = block(
  width: 100%, inset: 5pt, fill: rgb("#fdf7ea"), stroke: (left: 2.5pt + amber), text(size: 8.2pt, words),
)

#let grid-of(item, part, compact) = text(size: if compact { 6.7pt } else { 7.2pt }, table(
  columns: part.len(),
  stroke: (_, y) => if y == 0 { (bottom: 0.9pt + deep) } else { (bottom: 0.4pt + rule) },
  inset: (x: 4pt, y: if compact { 2.2pt } else { 2.8pt }),
  align: (x, y) => (if item.numeric.at(part.at(x)) { right } else { left })
    + (if y == 0 { bottom } else { top }),
  table.header(repeat: true, ..part.map(i => strong(item.columns.at(i)))),
  ..item.rows.map(row => part.map(i => table.cell(breakable: false, row.at(i)))).flatten(),
))

#let show-table(item, compact) = for (index, part) in item.parts.enumerate() {
  let words = if index == 0 { anchor(item) + caption(item) } else { caption(item + (caption: "Further columns.")) }
  block(sticky: true, above: 1.2em, below: 0.6em, words)
  block(breakable: item.rows.len() > 8, below: 1.2em, grid-of(item, part, compact or item.filtered))
}

// A picture has smaller labels than a chart to begin with.
// A chart is reduced until its labels are about as large as those of a table. A tall one is
// reduced further, since it cannot break and would leave a gap at the foot of the page before it.
#let show-figure(item) = {
  let (wide, high) = (item.width * 1pt, item.height * 1pt)
  let scale = calc.min(calc.clamp(9cm / high, 0.72, 0.84) * if item.is_picture { 1.15 } else { 1 }, width / wide, 21cm / high)
  block(width: 100%, breakable: false, above: 1.1em, below: 1.2em, {
    anchor(item)
    block(width: 100%, below: 0.6em, align(center, image(bytes(item.svg), format: "svg", width: scale * wide, alt: item.caption)))
    caption(item)
  })
}

#let finding(entry) = {
  entry.before + text(fill: deep, strong(entry.key)) + entry.after
  if entry.link != none [ #text(size: 7.6pt, link-to(entry.link))]
}

#let opening-findings(entries) = grid(
  columns: (auto, 1fr), fill: rgb("#edf5fa"), row-gutter: 1.5pt,
  inset: (x, _) => (y: 6pt, left: if x == 0 { 9pt } else { 0pt }, right: 8pt),
  ..entries.enumerate(start: 1).map(((number, entry)) => (
    text(fill: accent, weight: "bold", str(number)), grid.cell(breakable: false, entry),
  )).flatten(),
)

#let show-block(item, section, introduces) = {
  if item.type == "heading" {
    heading(level: 2, item.text)
  } else if item.type == "text" {
    block(sticky: introduces, par(item.text))
  } else if item.type == "note" {
    note(item.text)
  } else if item.type == "list" {
    list(..item.entries)
  } else if item.type == "findings" and section.title == "Findings" {
    opening-findings(item.entries.map(finding))
  } else if item.type == "findings" {
    block(
      inset: (left: 8pt, y: 2pt), stroke: (left: 2pt + rgb("#b9d6e8")),
      for entry in item.entries { block(spacing: 0.8em, finding(entry)) },
    )
  } else if item.type == "see_appendix" {
    block(aside[In the appendix: #item.links.map(link-to).join(", ").])
  } else if item.type == "figure" {
    show-figure(item)
  } else if item.type == "table" {
    show-table(item, section.in_appendix)
  } else if item.type == "caption" {
    block(anchor(item) + caption(item))
  }
}

// Two narrow tables of the appendix stand side by side, even if a long name must then wrap.
#let is-narrow(item) = (
  item.type == "table" and item.parts.len() == 1 and item.rows.len() <= 30
    and measure(grid-of(item, item.parts.first(), true)).width < 0.53 * width
)

#let show-section(section) = context {
  let (blocks, index) = (section.blocks, 0)
  while index < blocks.len() {
    let (item, next) = (blocks.at(index), blocks.at(index + 1, default: (type: "heading")))
    if section.in_appendix and is-narrow(item) and is-narrow(next) {
      block(breakable: false, spacing: 1.2em, grid(
        columns: (1fr, 1fr), column-gutter: 0.03 * width, show-table(item, true), show-table(next, true),
      ))
      index += 2
    } else {
      show-block(item, section, next.type != "heading")
      index += 1
    }
  }
}

#block(
  width: 100%, fill: deep, outset: (x: margin, top: 1.6cm), inset: (bottom: 0.7cm), below: 0.7cm,
  stroke: (bottom: 3pt + amber), {
    set par(leading: 0.5em)
    block(below: 1.2em, text(size: 18pt, weight: "bold", fill: white, report.title))
    text(size: 9.5pt, fill: rgb("#cfe3f1"), report.subtitle)
  },
)
#if report.warning != none { note(report.warning) }

#let contents = context {
  let entries = query(heading.where(level: 1)).filter(it => it.body != [Findings]).map(it => link(it.location(), {
    it.body
    box(width: 1fr, inset: (x: 3pt), text(fill: quiet, repeat(gap: 2pt)[.]))
    str(it.location().page())
  }))
  if entries.len() > 1 {
    set text(size: 7.8pt)
    let thirds = entries.chunks(calc.ceil(entries.len() / 3))
    block(sticky: true, above: 1.8em, below: 0.9em, text(size: 9.8pt, weight: "bold", fill: deep)[Contents])
    grid(columns: (1fr,) * 3, column-gutter: 0.7cm, ..thirds.map(third => third.join(linebreak())))
  }
}

#let show-sections(level, sections) = for section in sections {
  heading(level: level, section.title)
  show-section(section)
}
#let appendix = report.sections.filter(each => each.in_appendix)

#show-sections(1, report.sections.filter(each => each.title == "Findings"))
#contents
#show-sections(1, report.sections.filter(each => each.title != "Findings" and not each.in_appendix))
#if appendix.len() > 0 {
  heading(level: 1, "Appendix")
  set text(size: 7.8pt)
  show-sections(2, appendix)
}
