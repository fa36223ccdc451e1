const rows = [...frame.querySelectorAll("tbody tr")]
const selected = new Set(data.selected)
const {ids} = data.content
rows.forEach((row, place) => row.classList.toggle("selected", selected.has(ids[place])))
const tops = rows.filter(row => row.classList.contains("selected")).map(row => row.offsetTop)
const heading = frame.querySelector("thead")?.offsetHeight ?? 0
const bottom = frame.scrollTop + frame.clientHeight - (rows[0]?.offsetHeight ?? 0)
const is_seen = (top) => top >= frame.scrollTop + heading && top <= bottom
if (tops.length && !tops.some(is_seen)) {
  frame.scrollTop = tops[0] - frame.clientHeight / 2
}
