// Draws what the server sends, and reports clicks and drags. Names reach the page only as text nodes.
const planner = (() => {
  const OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors';
  const MOST_NAMED = 30;
  // Not served, lost, won and served.
  const TARGET_COLOURS = ["#1f2933", "#ff5a1f", "#00c2ff", "#ffffff"];
  const TARGET_NAMES = ["Address not served", "Address lost", "Address won", "Address served"];
  // Unsure and sure.
  const LINK_COLOURS = ["#e69f00", "#0072b2"];
  const LINK_NAMES = ["Link, chance under 90%", "Link, chance 90% or more"];
  let map, dots, legend, hint, welcome, streetMap, credit = "", adding = false, dragging = false;
  const drawn = {};

  function element(tag, text = "", className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  function control(position, className) {
    const box = element("div", "", className);
    box.hidden = true;
    Object.assign(L.control({ position }), { onAdd: () => box }).addTo(map);
    return box;
  }

  function grid() {
    const layer = L.gridLayer({ pane: "grid", tileSize: 128 });
    layer.createTile = () => Object.assign(element("div"), { style: "border: solid #dde1e6; border-width: 1px 0 0 1px" });
    return layer;
  }

  // One canvas for all readings. It moves with the map, and is painted again only when the map rests.
  function dotLayer() {
    const canvas = element("canvas", "", "leaflet-zoom-hide");
    canvas.style.position = "absolute";
    map.getPane("dots").append(canvas);
    let x = [], y = [], colours = [], url, thin, shown;
    function paint() {
      const size = map.getSize().multiplyBy(1.5).round(), corner = map.getSize().multiplyBy(-0.25).round();
      L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint(corner));
      [canvas.width, canvas.height] = [size.x, size.y];
      if (!x.length || !size.x || !size.y) return;
      const origin = map.getPixelBounds().min.add(corner), scale = 2 ** map.getZoom();
      const picture = new ImageData(size.x, size.y), pixels = new Uint32Array(picture.data.buffer);
      const radius = thin || x.length > 20000 ? 1 : 3, disc = [];
      for (let i = -radius; i <= radius; i++)
        for (let j = -radius; j <= radius; j++) if (i * i + j * j <= radius * radius + 1) disc.push(i * size.x + j);
      for (let i = 0; i < x.length; i++) {
        const column = Math.round(x[i] * scale - origin.x), row = Math.round(y[i] * scale - origin.y);
        if (column < radius || row < radius || column >= size.x - radius || row >= size.y - radius) continue;
        for (let k = 0; k < disc.length; k++) pixels[row * size.x + column + disc[k]] = colours[i];
      }
      canvas.getContext("2d").putImageData(picture, 0, 0);
    }
    function colourOf(share, stops) {
      const place = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1), low = Math.floor(place);
      const mix = (k) => Math.round(stops[low][k] + (place - low) * (stops[low + 1][k] - stops[low][k]));
      return (255 << 24) | (mix(2) << 16) | (mix(1) << 8) | mix(0);
    }
    map.on("moveend resize", paint);
    return async (wanted) => {
      const key = JSON.stringify(wanted ?? null);
      if (key === shown) return;
      [shown, url, thin] = [key, wanted?.url, wanted?.thin];
      const rows = url ? new Float64Array(await (await fetch(url)).arrayBuffer()) : [];
      if (key !== shown) return;
      const { span, colours: hexes } = wanted?.legend ?? { colours: [] };
      const stops = hexes.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
      const count = rows.length / 3;
      [x, y, colours] = [new Float64Array(count), new Float64Array(count), new Uint32Array(count)];
      for (let i = 0; i < count; i++) {
        ({ x: x[i], y: y[i] } = map.project([rows[3 * i], rows[3 * i + 1]], 0));
        colours[i] = colourOf((rows[3 * i + 2] - span[0]) / (span[1] - span[0]), stops);
      }
      paint();
      map.getContainer().dataset.dots = count;
    };
  }

  // Makes a layer anew only if what it shows has changed. An old picture stays until the new one has loaded.
  function keep(name, value, make) {
    const key = JSON.stringify(value ?? null), old = drawn[name];
    if (old?.key === key) return;
    const layer = value ? make(value) : null;
    const stale = [...(old?.stale ?? []), old?.layer];
    drawn[name] = { key, layer, stale };
    const clear = () => stale.splice(0).forEach((each) => each?.remove());
    if (layer instanceof L.ImageOverlay) layer.once("load error", clear);
    else clear();
    layer?.addTo(map);
  }

  function siteMarkers({ sites, fixed }) {
    const named = new Set();
    return L.layerGroup(sites.map((site) => {
      const aim = site.tx_azimuth_deg == null ? "" :
        `<path d="M0 0-8-22Q0-26 8-22z" fill="#d55e00" stroke="#fff" transform="rotate(${Number(site.tx_azimuth_deg)})"/>`;
      const html = `<svg width="24" height="24" viewBox="-12 -12 24 24">${aim}` +
        '<path d="M0-10 9 7H-9z" fill="#fff" stroke="#1f2933" stroke-width="2"/></svg>';
      const icon = L.divIcon({ html, className: "site", iconSize: [24, 24] });
      const marker = L.marker([site.tx_lat, site.tx_lon], { icon, draggable: !fixed, title: site.tx_id });
      const mast = `${site.tx_lat} ${site.tx_lon}`;
      if (sites.length <= MOST_NAMED && !named.has(mast))
        marker.bindTooltip(element("span", site.tx_id), { permanent: true, direction: "bottom", offset: [0, 4], className: "site-name" });
      named.add(mast);
      marker.on("dragstart", () => (dragging = true));
      marker.on("dragend", () => {
        dragging = false;
        drawn.sites.key = ""; // If the move is refused, the next scene puts the site back.
        emitEvent("site_moved", { name: site.tx_id, lat: marker.getLatLng().lat, lon: marker.getLatLng().lng });
      });
      if (!fixed) marker.on("click", () => emitEvent("site_clicked", { name: site.tx_id }));
      return marker;
    }));
  }

  const linkKind = (link) => Number(link.probability >= 0.9);
  const targetKind = ([, , served, today]) => 2 * served + today;

  function linkLines({ links, sites }) {
    const places = new Map(sites.map((site) => [site.tx_id, [site.tx_lat, site.tx_lon]]));
    return L.layerGroup(links.map((link) => {
      const text = `${link.from_id} – ${link.to_id}: ${link.distance_km.toFixed(1)} km, margin ${link.margin_db.toFixed(0)} dB, chance ${Math.round(100 * link.probability)}%`;
      const style = { color: LINK_COLOURS[linkKind(link)], weight: 3, className: "link" };
      return L.polyline([places.get(link.from_id), places.get(link.to_id)], style).bindTooltip(element("span", text), { sticky: true });
    }));
  }

  function legendRow(name, colour, shape = "") {
    const row = element("div", name), swatch = element("i", "", shape);
    swatch.style.background = colour;
    row.prepend(swatch);
    legend.append(row);
  }

  function showLegend({ coverage, dots, targets, links, suggestions }) {
    const about = (coverage ?? dots)?.legend;
    legend.hidden = !about?.title;
    if (legend.hidden) return;
    legend.replaceChildren(element("b", about.title));
    about.names?.forEach((name, i) => legendRow(name, about.colours[i]));
    if (about.span) {
      const bar = element("div", "", "bar"), ends = element("div", "", "ends"), [low, high] = about.span;
      bar.style.background = `linear-gradient(to right, ${about.colours})`;
      ends.append(...[low, (low + high) / 2, high].map((value) => element("span", value)));
      legend.append(bar, ends);
    }
    if (about.note) legend.append(element("div", about.note, "note"));
    for (const kind of [...new Set(targets?.map(targetKind))].sort()) legendRow(TARGET_NAMES[kind], TARGET_COLOURS[kind], "dot");
    for (const kind of [...new Set(links?.map(linkKind))].sort()) legendRow(LINK_NAMES[kind], LINK_COLOURS[kind], "line");
    if (suggestions?.length) legendRow("Measure here next; 1 is best", "#f0a6ca", "dot");
  }

  function setAdding(on) {
    adding = on;
    hint.hidden = !on;
    map.getContainer().classList.toggle("adding", on);
  }

  function fit(bounds) {
    if (map && bounds) map.fitBounds(bounds, { padding: [70, 70], maxZoom: 17, animate: false });
  }

  return {
    fit,
    start(id, bounds) {
      map = this.map = getElement(id).map;
      Object.entries({ grid: 150, relief: 180, coverage: 300, dots: 350 }).forEach(([name, zIndex]) =>
        Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" }));
      grid().addTo(map);
      L.control.scale({ imperial: false }).addTo(map);
      dots = dotLayer();
      legend = control("bottomright", "legend");
      hint = control("bottomleft", "hint");
      hint.textContent = "Click the map where the site stands. Esc cancels.";
      welcome = element("div", "Drop a log or open the sample. To plan with no log, go to a place and add a site under Plan.", "welcome");
      map.getContainer().append(welcome);
      map.on("click", ({ latlng }) => {
        emitEvent(adding ? "site_added" : "place_clicked", { lat: latlng.lat, lon: latlng.lng });
        setAdding(false);
      });
      document.addEventListener("keydown", ({ key }) => key === "Escape" && setAdding(false));
      fit(bounds);
    },
    show(scene) {
      if (!map) return;
      keep("relief", scene.relief, ({ url, bounds }) => L.imageOverlay(url, bounds, { pane: "relief" }));
      keep("coverage", scene.coverage, ({ url, bounds }) => L.imageOverlay(url, bounds, { pane: "coverage", opacity: 0.68 }));
      if (!dragging) keep("sites", { sites: scene.sites, fixed: scene.fixed }, siteMarkers);
      keep("circles", scene.circles, (circles) => L.layerGroup(circles.map((site) =>
        L.circle([site.tx_lat, site.tx_lon], { radius: site.radius_m, color: "#d55e00", weight: 1, opacity: 0.6, fill: false, interactive: false }))));
      keep("suggestions", scene.suggestions, (places) => L.layerGroup(places.map((place) =>
        L.marker([place.rx_lat, place.rx_lon], { interactive: false, icon: L.divIcon({ html: element("span", place.rank), className: "suggestion", iconSize: [24, 24] }) }))));
      keep("links", scene.links && { links: scene.links, sites: scene.sites }, linkLines);
      keep("targets", scene.targets, (targets) => L.layerGroup(targets.map((target) =>
        L.circleMarker(target.slice(0, 2), { radius: 3.5, weight: 1, color: "#1f2933", fillColor: TARGET_COLOURS[targetKind(target)], fillOpacity: 1, interactive: false }))));
      keep("path", scene.path, (ends) => L.layerGroup([
        L.polyline(ends, { color: "#1f2933", weight: 2, dashArray: "5 5", interactive: false }),
        L.circleMarker(ends[1], { radius: 5, color: "#1f2933", fillColor: "#fff", fillOpacity: 1, interactive: false }),
      ]));
      welcome.hidden = !scene.empty;
      dots(scene.dots);
      showLegend(scene);
      map.attributionControl.removeAttribution(credit).addAttribution((credit = scene.credit));
      map.getContainer().dataset.quality = scene.quality ?? "";
    },
    streets(on, server) {
      streetMap ??= L.tileLayer(`${server}/{z}/{x}/{y}.png`, { maxZoom: 19, attribution: OSM_CREDIT, referrerPolicy: "origin" });
      if (on) streetMap.addTo(map);
      else streetMap.remove();
    },
    goTo(text) {
      const [lat, lon] = text.split(/[,;\s]+/).filter(Boolean).map(Number);
      if (Math.abs(lat) <= 85 && Math.abs(lon) <= 180) map.setView([lat, lon], Math.max(map.getZoom(), 12));
      else Quasar.Notify.create("Write a latitude and a longitude, as in 44.27, -71.30");
    },
    beginAdding: () => setAdding(true),
  };
})();
