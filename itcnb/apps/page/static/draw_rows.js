// Every text goes in by textContent, so that a user's text can never become HTML.
const {headings, rows, ids} = data.content
const cell = (tag, text) => {
  return Object.assign(document.createElement(tag), {textContent: text, title: text})
}
const report = (click) => { data.clicked = {...click, time: Date.now()} }
const table = document.createElement("table")
const head = table.createTHead().insertRow()
headings.forEach((heading, column) => {
  head.appendChild(cell("th", heading)).onclick = () => report({column})
})
const body = table.createTBody()
rows.forEach((texts, place) => {
  const row = body.insertRow()
  row.append(...texts.map(text => cell("td", text)))
  row.onclick = (event) => {
    report({id: ids[place], adds: event.shiftKey || event.ctrlKey || event.metaKey})
  }
})
frame.replaceChildren(table)
frame.scrollTop = 0
self.selected()
