// Paints a cloud of points into an image, from the angle that the mouse has dragged it to.
// `stand_in_3d.py` explains the idea, and supplies the names that are not declared here.
// Bokeh calls the event `cb_obj`.

const PIXELS_PER_RADIAN = 150
const LOWEST_TILT = 0 // from the side
const HIGHEST_TILT = Math.PI / 2 // from straight above
const LARGEST_CODE = 65535
const LARGEST_RADIUS = 4 // pixels
const DARKEST = 0.45
const HALF_A_LETTER = 3.2 // pixels
const NO_POINT = -1

const view = state.data
if (cb_obj.event_name == "panstart" || cb_obj.event_name == "pan") {
  if (cb_obj.event_name == "pan") {
    view.turn[0] += (cb_obj.sx - view.sx[0]) / PIXELS_PER_RADIAN
    const wanted_tilt = view.tilt[0] + (cb_obj.sy - view.sy[0]) / PIXELS_PER_RADIAN
    view.tilt[0] = Math.max(LOWEST_TILT, Math.min(HIGHEST_TILT, wanted_tilt))
  }
  view.sx[0] = cb_obj.sx
  view.sy[0] = cb_obj.sy
}

// The one row of the table that describes the stand.
function stand() {
  return Object.fromEntries(Object.entries(facts.data).map(([name, [value]]) => [name, value]))
}

// Turn a place about the middle of the stand and tilt it, to get metres across, up and nearer.
function projection() {
  const [length, breadth, top] = stand().size
  const cos_turn = Math.cos(view.turn[0])
  const sin_turn = Math.sin(view.turn[0])
  const cos_tilt = Math.cos(view.tilt[0])
  const sin_tilt = Math.sin(view.tilt[0])
  const place = {across: 0, up: 0, nearness: 0}
  return (x, y, z) => {
    const east = x - length / 2
    const north = y - breadth / 2
    const height = z - top / 2
    const away = sin_turn * east + cos_turn * north
    place.across = cos_turn * east - sin_turn * north
    place.up = cos_tilt * height + sin_tilt * away
    place.nearness = sin_tilt * height - cos_tilt * away
    return place
  }
}

// For each pixel, the nearest point that covers it, and how near that is.
function nearest_points(project, width, height, pixel_size) {
  const {size, point_radius} = stand()
  const nearness = new Float32Array(width * height).fill(-Infinity)
  const point = new Int32Array(width * height).fill(NO_POINT)
  const radius = Math.max(1, Math.min(LARGEST_RADIUS, Math.round(point_radius / pixel_size)))
  const metres = Math.max(...size) / LARGEST_CODE
  const left = plot.x_range.start
  const bottom = plot.y_range.start
  const {x, y, z} = points.data
  const {is_selected} = highlight.data
  // A selected tree is moved towards the eye, so that no other can hide it.
  const advance = 2 * Math.max(...size)
  for (let i = 0; i < x.length; i++) {
    const place = project(x[i] * metres, y[i] * metres, z[i] * metres)
    const column = Math.round((place.across - left) / pixel_size)
    const row = Math.round((place.up - bottom) / pixel_size)
    if (column < radius || row < radius || column >= width - radius || row >= height - radius) {
      continue
    }
    const near = is_selected[i] ? place.nearness + advance : place.nearness
    for (let up = -radius; up <= radius; up++) {
      for (let across = -radius; across <= radius; across++) {
        const pixel = (row + up) * width + column + across
        const is_in_disc = up * up + across * across <= radius * (radius + 1)
        if (is_in_disc && near > nearness[pixel]) {
          nearness[pixel] = near
          point[pixel] = i
        }
      }
    }
  }
  return {nearness, point}
}

// Darken each pixel that lies behind its neighbours. That outlines every crown, and shows depth.
function shade(image, {nearness, point}, width) {
  const {palette, shadow_depth} = stand()
  const {colour} = points.data
  const {is_selected} = highlight.data
  const bytes = new Uint8Array(image.buffer, image.byteOffset, image.byteLength).fill(0)
  const neighbours = [-2, 2, -2 * width, 2 * width]
  for (let pixel = 2 * width; pixel < nearness.length - 2 * width; pixel++) {
    const i = point[pixel]
    if (i == NO_POINT) {
      continue
    }
    let behind = 0
    for (const step of neighbours) {
      behind += Math.max(0, nearness[pixel + step] - nearness[pixel])
    }
    const light = DARKEST + (1 - DARKEST) * Math.exp(-behind / shadow_depth)
    const [red, green, blue] = palette[colour[i]] ?? palette[0]
    const paleness = is_selected.length && !is_selected[i] ? fading : 0
    const strength = light * (1 - paleness)
    bytes[4 * pixel] = red * strength + 255 * paleness
    bytes[4 * pixel + 1] = green * strength + 255 * paleness
    bytes[4 * pixel + 2] = blue * strength + 255 * paleness
    bytes[4 * pixel + 3] = 255
  }
}

// The image to paint into, made anew if the figure has changed in size.
function canvas(width, height) {
  const [image] = picture.data.image
  if (image.shape[0] != height || image.shape[1] != width) {
    picture.data.image[0] = new image.constructor(width * height, [height, width])
  }
  return picture.data.image[0]
}

function paint() {
  view.is_waiting[0] = false
  const sizes = [plot.properties.inner_width, plot.properties.inner_height]
  if (sizes.some(size => size.is_unset || size.get_value() < 2)) {
    return // the figure is hidden, or not laid out yet
  }
  const project = projection()
  const width = plot.inner_width
  const height = plot.inner_height
  const pixel_size = (plot.x_range.end - plot.x_range.start) / width
  const nearest = nearest_points(project, width, height, pixel_size)
  view.point_of_pixel[0] = nearest.point
  shade(canvas(width, height), nearest, width)
  picture.data.x[0] = plot.x_range.start
  picture.data.y[0] = plot.y_range.start
  picture.data.dw[0] = width * pixel_size
  picture.data.dh[0] = height * pixel_size
  picture.change.emit()

  for (const source of [ruler, labels]) {
    const {x, y, z, across, up, text} = source.data
    for (let i = 0; i < x.length; i++) {
      const place = project(x[i], y[i], z[i])
      // Unless the user has zoomed in on some part, labels are kept within the frame.
      const room = plot.x_range.end - (text?.[i].length ?? 0) * HALF_A_LETTER * pixel_size
      const is_pushed = text && plot.x_range.start == -plot.x_range.end
      across[i] = is_pushed ? Math.max(-room, Math.min(room, place.across)) : place.across
      up[i] = place.up
    }
    source.change.emit()
  }
}

// Tell Python which point was clicked. The time makes a second click on it count as a change.
function report_click({x, y, modifiers}) {
  const pixel_size = (plot.x_range.end - plot.x_range.start) / plot.inner_width
  const column = Math.round((x - plot.x_range.start) / pixel_size)
  const row = Math.round((y - plot.y_range.start) / pixel_size)
  const point = view.point_of_pixel[0]?.[row * plot.inner_width + column] ?? NO_POINT
  clicked.data = {point: [point], adds: [modifiers.shift || modifiers.ctrl], time: [Date.now()]}
}

if (cb_obj.event_name == "tap") {
  report_click(cb_obj)
} else if (!view.is_waiting[0]) {
  // The mouse may move several times between two frames of the screen, and one painting will do.
  view.is_waiting[0] = true
  requestAnimationFrame(paint)
}
