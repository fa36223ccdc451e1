// Keeps a metre as long across as it is up, whatever size the page gives the figure.
// `viewport.py` explains the idea, and supplies the names that are not declared here.
// Bokeh calls whatever set this script off `cb_obj`.

const REST_BEFORE_REPORT = 90 // milliseconds
const WHOLE = 0
const WANTED = 1

const sizes = [plot.properties.inner_width, plot.properties.inner_height]
if (sizes.some(size => size.is_unset || size.get_value() < 2)) {
  return // the figure is hidden, or not laid out yet
}
const width = plot.inner_width
const height = plot.inner_height
const {x_range, y_range} = plot
const memory = state.data

function in_view() {
  return [x_range.start, y_range.start, x_range.end, y_range.end]
}

function rectangle(row) {
  const {left, bottom, right, top} = wanted.data
  return [left[row], bottom[row], right[row], top[row]]
}

function fit([left, bottom, right, top]) {
  const pixel_size = Math.max((right - left) / width, (top - bottom) / height)
  const x = (left + right) / 2
  const y = (bottom + top) / 2
  y_range.setv({start: y - pixel_size * height / 2, end: y + pixel_size * height / 2})
  x_range.setv({start: x - pixel_size * width / 2, end: x + pixel_size * width / 2})
  memory.asked[0] = [left, bottom, right, top]
  memory.fitted[0] = in_view()
}

function report() {
  const [left, bottom, right, top] = in_view()
  const row = {left, bottom, right, top, width, height, request: memory.request[0]}
  shown.data = Object.fromEntries(Object.entries(row).map(([name, value]) => [name, [value]]))
}

if (memory.request[0] != wanted.data.request[0]) {
  memory.request[0] = wanted.data.request[0]
  fit(rectangle(WANTED))
} else if (cb_obj == show_all) {
  fit(rectangle(WHOLE))
} else if (cb_obj == plot) {
  // The size has changed. Fitting the fitted view again and again would zoom out a little each time.
  const has_moved = in_view().join() != memory.fitted[0].join()
  fit(has_moved ? in_view() : memory.asked[0])
}
clearTimeout(memory.timer[0])
memory.timer[0] = setTimeout(report, REST_BEFORE_REPORT)
