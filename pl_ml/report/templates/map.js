// Users' text reaches the page only as text nodes.
const $ = (id) => document.getElementById(id);
const element = (tag, text = "") => Object.assign(document.createElement(tag), { textContent: text });
const data = JSON.parse($("data").textContent);
const INK = "#1f2933", GREY = [77, 77, 77], MOST_NAMED = 30;
const SHAPES = { "^": "M8 1 15 14H1z", s: "M3 3H13V13H3z", o: "M2 8a6 6 0 1 0 12 0A6 6 0 1 0 2 8" };

L.Projection.SphericalMercator.MAX_LATITUDE = data.mostLat;
const renderer = L.canvas({ tolerance: 3 });
const map = L.map("map", { renderer, zoomSnap: 0, maxZoom: 22, zoomControl: false, attributionControl: false });
Object.entries({ relief: 150, layer: 300 }).forEach(([name, zIndex]) => (map.createPane(name).style.zIndex = zIndex));
L.control.scale({ imperial: false }).addTo(map);
// Longitudes run on past 180°, so that a map across the antimeridian stays in one piece.
const place = (lat, lon) => L.latLng(lat, lon - 360 * Math.round((lon - data.sheets[0].bounds[0][1]) / 360));
const fit = (bounds) => map.fitBounds(bounds, { padding: [12, 12], animate: false });
let shown, group = 0;

for (const sheet of data.sheets) {
  sheet.box = L.latLngBounds(sheet.bounds.map((corner) => place(...corner)));
  sheet.canvas = Object.assign(element("canvas"), { height: sheet.shape[0], width: sheet.shape[1] });
  L.imageOverlay(`data:image/jpeg;base64,${sheet.relief}`, sheet.box, { pane: "relief" }).addTo(map);
  L.svgOverlay(sheet.canvas, sheet.box, { pane: "layer" }).addTo(map); // It takes any element.
  sheet.values = {};
  for (const [name, packed] of Object.entries(sheet.packed)) {
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    sheet.values[name] = new Int16Array(await new Response(stream).arrayBuffer());
  }
}

function mark({ colour, shape }, [lat, lon, ...end], note) {
  let drawn;
  if (end.length) drawn = L.polyline([place(lat, lon), place(...end)], { color: colour, weight: 2.5 });
  else if (shape) {
    const html = element("div"), className = shape === "o" ? "mark numbered" : "mark";
    html.innerHTML = `<svg width="16" height="16"><path d="${SHAPES[shape]}" stroke="${INK}" stroke-width="1.3"/></svg>`;
    html.firstChild.style.fill = colour;
    html.append(element("span", note));
    drawn = L.marker(place(lat, lon), { icon: L.divIcon({ html, className, iconSize: [16, 16] }), keyboard: false });
  } else drawn = dot(lat, lon, 3.5, colour);
  if (note) drawn.bindTooltip(() => element("span", note), { sticky: true });
  return drawn;
}

function dot(lat, lon, radius, fillColor) {
  return L.circleMarker(place(lat, lon), { radius, fillColor, fillOpacity: 1, color: INK, weight: 0.5 });
}

// What each tick box shows, from the bottom up.
const measured = data.measured.map(([lat, lon, lossDb, powerDbm]) => Object.assign(dot(lat, lon, 2.6), { lossDb, powerDbm }));
const ticked = { measured: L.layerGroup(measured), basemap: data.basemap && L.tileLayer(data.basemap, { maxNativeZoom: 19, maxZoom: 22 }) };
data.marks.forEach((marks, i) => {
  ticked[`marks-${i}`] = L.layerGroup(marks.places.map((row, k) => mark(marks, row, marks.notes[k])));
});

function colourOf({ classes, colours, span: [low, high] }, value) {
  const count = colours.length;
  if (classes) return colours[(value - (0 in classes ? 0 : 1)) % count];
  return colours[Math.max(0, Math.min(count - 1, Math.floor(((value - low) / (high - low)) * count)))];
}

function drawLegend(greyed) {
  const [low, high] = shown.span, ticks = shown.classes ? [] : [0, 1, 2, 3, 4];
  $("legend-title").textContent = shown.title + (shown.unit && ` (${shown.unit})`);
  $("ramp").hidden = !!shown.classes;
  $("ramp").style.background = `linear-gradient(to right, ${shown.colours.map((colour) => `rgb(${colour})`)})`;
  $("ends").replaceChildren(...ticks.map((i) => element("span", +(low + (i * (high - low)) / 4).toFixed(2))));
  $("swatches").replaceChildren(greyed ? "Grey is under the threshold" : "");
  for (const [value, name] of Object.entries(shown.classes ?? {})) {
    const line = element("div", name), swatch = element("i");
    swatch.style.background = `rgb(${colourOf(shown, value)})`;
    line.prepend(swatch);
    $("swatches").append(line);
  }
}

function paintLayer() {
  shown = data.layers.find((layer) => layer.name === document.querySelector("[name=layer]:checked").value);
  if ($("fitted").checked) shown = { ...shown, span: shown.fitted };
  const paleBy = $("pale").checked && data.layers.find((layer) => layer.name === shown.pale_by);
  for (const { canvas, values } of data.sheets) {
    const image = new ImageData(canvas.width, canvas.height), levels = paleBy && values[paleBy.name];
    values[shown.name].forEach((value, i) => {
      if (value === data.none) return;
      const pale = paleBy && levels[i] * paleBy.step < data.thresholdDbm;
      image.data.set(pale && shown.is_level ? GREY : colourOf(shown, value * shown.step), 4 * i);
      image.data[4 * i + 3] = pale ? 70 : 255;
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
  }
  for (const each of measured) {
    const value = { path_loss: each.lossDb, rx_power: each.powerDbm }[shown.name] ?? null;
    const grey = paleBy && shown.is_level && value < data.thresholdDbm;
    each.setStyle({ fillColor: value === null ? "#fff" : grey ? "#bbb" : `rgb(${colourOf(shown, value)})` });
  }
  drawLegend(paleBy && shown.is_level);
}

function valuesAt({ box, canvas, values }, latlng) {
  if (!box.contains(latlng)) return [];
  const [corner, far, point] = [box.getNorthWest(), box.getSouthEast(), latlng].map((each) => map.project(each, 0));
  const { x, y } = point.subtract(corner).unscaleBy(far.subtract(corner));
  const at = Math.floor(y * canvas.height) * canvas.width + Math.floor(x * canvas.width);
  return data.layers.flatMap(({ name, title, unit, step, classes }) => {
    const value = values[name][at] ?? data.none;
    // A phone has no room for every layer.
    if (value === data.none || (innerWidth <= 720 && ![shown.name, "rx_power", "best_server"].includes(name))) return [];
    if (name === "change" && Math.abs(value) === -data.none - 1) return value > 0 ? "Only the plan reaches here" : "Only today's sites reach here";
    const number = name === "probability" ? `${value}%` : `${(value * step).toFixed(Math.round(-Math.log10(step)))} ${unit}`;
    return `${title}: ${classes?.[value] ?? number}`;
  });
}

function read({ latlng, layerPoint }) {
  const lines = data.sheets.flatMap((sheet) => valuesAt(sheet, latlng));
  if (!lines.length && shown) lines.push("No prediction here.");
  const away = (each) => map.latLngToLayerPoint(each.getLatLng()).distanceTo(layerPoint);
  const near = $("measured")?.checked && measured.filter((each) => away(each) < 5).reverse().sort((a, b) => away(a) - away(b))[0];
  if (near) {
    const parts = [near.powerDbm !== null && `${near.powerDbm.toFixed(1)} dBm`, near.lossDb !== null && `loss ${near.lossDb.toFixed(1)} dB`];
    lines.push(`Measured: ${parts.filter(Boolean).join(", ")}`);
  }
  $("readout").textContent = [`${latlng.lat.toFixed(5)}, ${latlng.wrap().lng.toFixed(5)}`, ...lines].join("\n");
}

function update(control) {
  for (const [id, layer] of Object.entries(ticked)) if ($(id)) $(id).checked ? layer.addTo(map) : layer.remove();
  if (!data.layers.length) return;
  map.getPane("layer").style.opacity = $("opacity").value;
  if (control?.id !== "opacity") paintLayer();
}

function hideCrowdedNames() {
  const sight = map.getBounds(), named = data.marks.filter((marks) => marks.shape && marks.shape !== "o").flatMap((marks) => marks.places);
  const most = Math.min(MOST_NAMED, map.getSize().x / 45);
  $("map").classList.toggle("crowded", named.filter((row) => sight.contains(place(...row))).length > most);
}

map.on("mousemove click", read).on("moveend", hideCrowdedNames);
$("in").onclick = () => map.zoomIn();
$("out").onclick = () => map.zoomOut();
$("fit").onclick = () => fit(data.sheets.flatMap(({ box }) => [box.getSouthWest(), box.getNorthEast()]));
$("next")?.addEventListener("click", () => {
  group = (group + 1) % data.sheets.length;
  $("next").textContent = `Group ${group + 1} of ${data.sheets.length} ›`;
  fit(data.sheets[group].box);
});
document.querySelector("aside").oninput = ({ target }) => update(target);
fit(data.sheets[0].box);
update();
document.body.dataset.ready = "yes";
