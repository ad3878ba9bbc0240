// A graph as SVG, which can be moved and zoomed. Dots, lines and text keep their size on the screen.

import { shape } from "./dom.js";
import { pairKey } from "./patterns.js";
import { shortenedApart } from "./shortening.js";

const LABEL_LENGTH = 18;
const LABELS_FROM_SCALE = 0.4; // and in any small drawing
const SMALL = 30; // vertices
const FAINT_FROM = 300; // edges; beyond this the kept ones would hide the faults
const DRAG_PIXELS = 4;
const LINE_HEIGHT = 13;

/** Each edge with how far it bends, so that none hides another on its pair. */
function fannedOut(edges, room) {
  return [...Map.groupBy(edges, ({ from, to }) => pairKey(from, to)).values()].flatMap((shared) =>
    shared.map((edge, place) => {
      const middle = edge.from === edge.to ? -1 : (shared.length - 1) / 2;
      return { ...edge, bend: room * (place - middle) * (edge.from <= edge.to ? 1 : -1) };
    }),
  );
}

/** An edge's path, its middle, and the point from which it reaches its end. */
function curve(a, b, bend) {
  if (a === b) {
    const [width, height] = [25 + bend / 2, 35 + bend];
    const approach = { x: a.x + width, y: a.y - height };
    return { path: `M${a.x},${a.y}C${a.x - width},${approach.y} ${approach.x},${approach.y} ${a.x},${a.y}`, middle: { x: a.x, y: approach.y }, approach };
  }
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const aside = (far) => ({ x: (a.x + b.x) / 2 + (far * (b.y - a.y)) / length, y: (a.y + b.y) / 2 - (far * (b.x - a.x)) / length });
  const approach = aside(2 * bend);
  return { path: `M${a.x},${a.y}Q${approach.x},${approach.y} ${b.x},${b.y}`, middle: aside(bend), approach };
}

function arrowhead(from, end, radius) {
  const angle = Math.atan2(end.y - from.y, end.x - from.x);
  const corner = (back, side) =>
    `${end.x - back * Math.cos(angle) - side * Math.sin(angle)},${end.y - back * Math.sin(angle) + side * Math.cos(angle)}`;
  return `M${corner(radius + 1, 0)}L${corner(2.6 * radius + 1, 0.65 * radius)}L${corner(2.6 * radius + 1, -0.65 * radius)}Z`;
}

function caption(lines, { x, y }, kind) {
  const spans = lines.map((line, index) => shape("tspan", { x, y: y + index * LINE_HEIGHT }, line));
  return shape("text", { class: kind }, ...spans);
}

/**
 * A vertex has `id`, `x`, `y` and `label`, and may have `lines` of further text or be `unmatched`.
 * An edge has `from`, `to` and `status`, and may have `lines` or be an `arrow`.
 * The handlers are `onClick(id, place)`, with null for the ground; `onMove(view)`; and `onDrag(id, place)` for a vertex.
 */
export class Drawing {
  #svg = shape("svg");
  #vertices = new Map();
  #edges = [];
  #view = { x: 0, y: 0, scale: 1 }; // the place in the middle of the screen
  #selected = null;
  #handlers;

  constructor(container, handlers = {}) {
    this.#handlers = handlers;
    container.append(this.#svg);
    this.#svg.onpointerdown = (event) => this.#press(event);
    if (!handlers.onDrag) this.#svg.onwheel = (event) => this.#zoom(event);
    new ResizeObserver(() => this.#paint()).observe(container);
  }

  show(vertices, edges, selected = null) {
    const hasText = edges.some(({ lines = [] }) => lines.length > 1);
    const short = shortenedApart(vertices.map(({ label }) => label), LABEL_LENGTH);
    this.#vertices = new Map(vertices.map((vertex) => [vertex.id, { ...vertex, shortLabel: short.get(vertex.label) }]));
    this.#edges = fannedOut(edges, hasText ? 60 : 16);
    this.select(selected);
  }

  select(id) {
    this.#selected = id;
    this.#paint();
  }

  moveTo(view) {
    this.#view = view;
    this.#paint();
  }

  fit(largestScale = 1.5, margin = 45) {
    const { width, height } = this.#svg.getBoundingClientRect();
    const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => {
      const values = this.#vertices.size ? [...this.#vertices.values()].map((vertex) => vertex[axis]) : [0];
      return [Math.min(...values), Math.max(...values)];
    });
    const scales = [(width - 2 * margin) / (right - left), (height - 1.4 * margin) / (bottom - top)];
    const scale = this.#vertices.size && width ? Math.min(largestScale, ...scales) : 1;
    this.moveTo({ x: (left + right) / 2, y: (top + bottom) / 2, scale });
  }

  #placeAt({ clientX, clientY }) {
    const { left, top, width, height } = this.#svg.getBoundingClientRect();
    const { x, y, scale } = this.#view;
    return { x: x + (clientX - left - width / 2) / scale, y: y + (clientY - top - height / 2) / scale };
  }

  #moved(view) {
    this.moveTo(view);
    this.#handlers.onMove?.(view);
  }

  #zoom(event) {
    event.preventDefault();
    const [fixed, factor, { x, y, scale }] = [this.#placeAt(event), Math.exp(-event.deltaY / 500), this.#view];
    this.#moved({ x: fixed.x + (x - fixed.x) / factor, y: fixed.y + (y - fixed.y) / factor, scale: scale * factor });
  }

  #press(down) {
    const [id, grabbed] = [down.target.vertexId ?? null, this.#placeAt(down)];
    let isDrag = false;
    this.#svg.setPointerCapture(down.pointerId);
    this.#svg.onpointermove = (event) => {
      isDrag ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > DRAG_PIXELS;
      if (!isDrag) return;
      const [place, { x, y, scale }] = [this.#placeAt(event), this.#view];
      if (id !== null && this.#handlers.onDrag) this.#handlers.onDrag(id, place);
      else this.#moved({ x: x + grabbed.x - place.x, y: y + grabbed.y - place.y, scale });
    };
    this.#svg.onpointerup = this.#svg.onpointercancel = ({ type }) => {
      this.#svg.onpointermove = this.#svg.onpointerup = this.#svg.onpointercancel = null;
      if (!isDrag && type === "pointerup") this.#handlers.onClick?.(id, grabbed);
    };
  }

  #paint() {
    const { width, height } = this.#svg.getBoundingClientRect();
    const { x, y, scale } = this.#view;
    const onScreen = (vertex) => ({ ...vertex, x: width / 2 + (vertex.x - x) * scale, y: height / 2 + (vertex.y - y) * scale });
    const vertices = new Map([...this.#vertices].map(([id, vertex]) => [id, onScreen(vertex)]));
    const hasLabels = scale >= LABELS_FROM_SCALE || vertices.size <= SMALL;
    const radius = hasLabels ? 8 : Math.max(2, 18 * scale);
    const curves = this.#edges.map((edge) => ({ ...edge, ...curve(vertices.get(edge.from), vertices.get(edge.to), edge.bend) }));
    this.#svg.classList.toggle("crowded", curves.length > FAINT_FROM);
    this.#svg.replaceChildren(
      shape("g", {}, ...this.#lines(curves, vertices, radius)),
      shape("g", {}, ...[...vertices.values()].map((vertex) => this.#dot(vertex, radius))),
      shape("g", {}, ...(hasLabels ? this.#captions(curves, vertices) : [])),
    );
  }

  /** One path for all edges of a status, and one for their arrowheads, which keeps a large drawing quick. */
  #lines(curves, vertices, radius) {
    return ["kept", "extra", "missing"].flatMap((status) => {
      const some = curves.filter((edge) => edge.status === status);
      const heads = some.filter(({ arrow }) => arrow).map(({ approach, to }) => arrowhead(approach, vertices.get(to), radius));
      return [
        shape("path", { class: `edges ${status}`, d: some.map(({ path }) => path).join("") }),
        shape("path", { class: `arrowheads ${status}`, d: heads.join("") }),
      ];
    });
  }

  #dot({ id, x, y, label, unmatched }, radius) {
    const kinds = [unmatched && "unmatched", id === this.#selected && "selected"].filter(Boolean);
    const dot = shape("circle", { cx: x, cy: y, r: radius, class: kinds.join(" ") }, shape("title", {}, label));
    return Object.assign(dot, { vertexId: id });
  }

  #captions(curves, vertices) {
    const ofEdges = curves.filter(({ lines }) => lines?.length).slice(0, FAINT_FROM);
    const pullsDown = new Map(); // A label goes on the side with fewer edges.
    for (const { from, to, middle } of curves) {
      for (const end of [from, to]) pullsDown.set(end, (pullsDown.get(end) ?? 0) + Math.sign(middle.y - vertices.get(end).y));
    }
    return [
      ...ofEdges.map(({ lines, middle }) => caption(lines, { x: middle.x, y: middle.y + 10 - (LINE_HEIGHT * lines.length) / 2 }, "of-edge")),
      ...[...vertices.values()].map(({ id, x, y, shortLabel, lines = [] }) => {
        const offset = pullsDown.get(id) > 0 ? -14 - LINE_HEIGHT * lines.length : 22;
        return caption([shortLabel, ...lines], { x, y: y + offset }, "of-vertex");
      }),
    ];
  }
}
