// The four plots of the live page, each on a canvas.

const colour = name => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const MARGIN = { left: 42, right: 12, top: 10, bottom: 36 };

/** Clears a canvas, draws its axes, and gives its context with the functions that place a value. */
function axes(canvas, across, up, isSquare = false) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const room = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  const width = isSquare ? Math.min(room, height) : room;
  const left = MARGIN.left + (room - width) / 2;
  const bottom = MARGIN.top + height;
  const x = value => left + (width * (value - across.from)) / (across.to - across.from);
  const y = value => bottom - (height * (value - up.from)) / (up.to - up.from);

  pen.font = "12px system-ui, sans-serif";
  pen.fillStyle = colour("faint");
  pen.strokeStyle = colour("line");
  pen.textAlign = "center";
  pen.fillText(across.name, left + width / 2, bottom + 32);
  for (const tick of across.ticks) {
    pen.strokeRect(x(tick), MARGIN.top, 0, height);
    pen.fillText(tick, x(tick), bottom + 15);
  }
  pen.textAlign = "right";
  for (const tick of up.ticks) {
    pen.strokeRect(left, y(tick), width, 0);
    pen.fillText(up.label?.(tick) ?? tick, left - 6, y(tick) + 4);
  }
  pen.strokeRect(left, MARGIN.top, width, height);
  pen.rect(left, MARGIN.top - 2, width, height + 4);
  pen.clip();
  return { pen, x, y };
}

/** Joins [x, y] points by a line, which a null breaks. */
function line({ pen, x, y }, points, name) {
  pen.beginPath();
  points.forEach((point, number) => {
    if (point) pen[points[number - 1] ? "lineTo" : "moveTo"](x(point[0]), y(point[1]));
  });
  Object.assign(pen, { strokeStyle: colour(name), lineWidth: 2, lineJoin: "round" });
  pen.stroke();
}

function carriers(fft) {
  const quarter = Math.floor(fft / 4);
  return { name: "Carrier", from: -fft / 2, to: fft / 2, ticks: [-quarter, 0, quarter] };
}

export function drawConstellation(canvas, points) {
  const axis = { from: -2, to: 2, ticks: [-2, -1, 0, 1, 2] };
  const { pen, x, y } = axes(canvas, { ...axis, name: "In phase" }, axis, true);
  Object.assign(pen, { fillStyle: colour("ink"), globalAlpha: 0.45 });
  for (const [re, im] of points) pen.fillRect(x(re) - 1, y(im) - 1, 2, 2);
}

/** `activity` holds a row of `fft` values for each OFDM symbol, the latest last. */
export function drawActivity(canvas, activity, fft) {
  const rows = Math.max(activity.length / fft, 1);
  const across = { ...carriers(fft), name: "Carrier; a row for each OFDM symbol" };
  const { pen, x, y } = axes(canvas, across, { from: rows, to: 0, ticks: [] });
  pen.fillStyle = colour("ink");
  activity.forEach((value, place) => {
    const [carrier, row] = [(place % fft) - Math.floor(fft / 2), Math.floor(place / fft)];
    pen.globalAlpha = Math.min(value, 1);
    pen.fillRect(x(carrier - 0.5), y(row) + 0.5, x(1) - x(0), y(1) - y(0) - 1);
  });
}

/** `gains` has a value for each FFT bin, which is 0 where there is no data carrier. */
export function drawResponse(canvas, gains, fft, referenceDb) {
  const plot = axes(canvas, carriers(fft), { from: -30, to: 12, ticks: [-30, -20, -10, 0, 10] });
  const db = ([re, im]) => 20 * Math.log10(Math.hypot(re, im)) - referenceDb;
  const points = gains.map((gain, bin) => [bin - Math.floor(fft / 2), db(gain)]);
  line(plot, points.filter(([, value]) => Number.isFinite(value)), "ink");
}

/** `curves` maps a colour's name to its [seconds, rate] points. A rate of 0 lies on the floor, and NaN leaves a gap. */
export function drawHistory(canvas, curves, seconds) {
  const FLOOR = -5;
  const across = { name: "Seconds", from: -seconds, to: 0, ticks: [-seconds, -seconds / 2, 0] };
  const label = power => (power === FLOOR ? "0" : power === 0 ? "1" : `1e${power}`);
  const plot = axes(canvas, across, { from: FLOOR, to: 0, ticks: [0, -1, -2, -3, -4, FLOOR], label });
  for (const [name, points] of Object.entries(curves)) {
    const place = ([time, rate]) => (Number.isNaN(rate) ? null : [time, Math.max(Math.log10(rate), FLOOR)]);
    line(plot, points.map(place), name);
  }
}
