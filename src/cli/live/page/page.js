// Asks the flowgraph's message ports for its state ten times a second, and passes the user's settings on.

import { drawActivity, drawConstellation, drawHistory, drawResponse } from "./plots.js";

const SIDES = ["left", "right"];
const POLL_MS = 100;
const TABLE_SECONDS = 3;
const CHART_SECONDS = 20;
/** Each point of the chart counts the errors of this long. */
const POINT_SECONDS = 0.7;

const element = id => document.getElementById(id);
const now = () => performance.now() / 1000;
const setup = await (await fetch("setup")).json();
/** The counters of both receivers at each poll, and when the user last changed something. */
const polls = [];
let changedAt = 0;
/** The channel's mean power so far, which is drawn at 0 dB. */
const level = { sum: 0, count: 0 };

/** The plain value in one of FutureSDR's messages. */
function unwrap(message) {
  if (typeof message === "string") return null;
  const [[kind, value]] = Object.entries(message);
  if (kind !== "MapStrPmt") return value;
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, unwrap(inner)]));
}

/** Without a message, it asks for the present value. */
async function call(block, port, message = "Null") {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(message) };
  const response = await fetch(`call/${block}/${port}`, request);
  if (!response.ok) throw new Error(await response.text());
  return unwrap(await response.json());
}

/** Ties an input to a setting. It always ends up showing what the block has, and sends one value at a time. */
async function bind(input, block, port, wrap, show) {
  let isSending = false;
  input.addEventListener(input.type === "range" ? "input" : "change", async () => {
    if (isSending) return;
    isSending = true;
    try {
      let sent, present;
      while (sent !== input.value) {
        sent = input.value;
        const refusal = await call(block, port, wrap(sent));
        Object.assign(element("refusal"), { textContent: refusal, hidden: !refusal });
        changedAt = now();
        present = await call(block, port);
        show(present);
      }
      input.value = present;
    } finally {
      isSending = false;
    }
  });
  const present = await call(block, port);
  input.value = present;
  show(present);
}

/** The error rates of one receiver between two polls. Each is NaN without trials. */
function rates(side, first, last) {
  const gained = name => Math.max(last[side][name] - first[side][name], 0);
  const lost = Math.max(setup.counts_unseen_packets ? gained("packets_missing") : 0, gained("packets_failed"));
  return {
    before: gained("bit_errors_before_decoding") / gained("bits_before_decoding"),
    after: gained("bit_errors_after_decoding") / gained("bits_after_decoding"),
    loss: lost / (lost + gained("packets_ok")),
  };
}

const firstSince = time => polls.find(poll => poll.time >= time) ?? polls.at(-1);

function showRates() {
  const last = polls.at(-1);
  const first = firstSince(Math.max(changedAt, last.time - TABLE_SECONDS));
  for (const side of SIDES) {
    for (const [name, rate] of Object.entries(rates(side, first, last))) {
      const text = name === "loss" ? `${(100 * rate).toFixed(1)}%` : rate === 0 ? "0" : rate.toExponential(1);
      document.querySelector(`[data-rate=${name}] .${side}`).textContent = Number.isNaN(rate) ? "–" : text;
    }
  }
  const { after, loss } = rates("left", first, last);
  element("not-test").hidden = !(loss === 0 && after > 0.25);
  const charted = setup.is_test ? "before" : "loss";
  const point = side => poll => [poll.time - last.time, rates(side, firstSince(poll.time - POINT_SECONDS), poll)[charted]];
  drawHistory(element("history"), Object.fromEntries(SIDES.map(side => [side, polls.map(point(side))])), CHART_SECONDS);
}

function showStatus() {
  const [first, last] = [firstSince(now() - 1).left, polls.at(-1).left];
  const headers = counts => counts.packets_ok + counts.packets_failed;
  const found = headers(last) - headers(first);
  // The ports give means over all packets, from which those of the last second follow.
  const snr = (last.snr_db * headers(last) - (first.snr_db ?? 0) * headers(first)) / found;
  const heard = found > 0 ? `${found} packets a second, at a measured SNR of ${snr.toFixed(1)} dB` : "no packets";
  element("status").textContent = `${setup.source}: ${heard}`;
}

function showTraces({ equalized, gains, activity }) {
  const powers = gains.map(([re, im]) => re * re + im * im).filter(power => power > 0);
  level.sum += powers.reduce((sum, power) => sum + power, 0);
  level.count += powers.length;
  drawConstellation(element("constellation"), equalized);
  drawActivity(element("activity"), activity, setup.fft);
  drawResponse(element("response"), gains, setup.fft, 10 * Math.log10(level.sum / level.count));
}

async function poll() {
  try {
    const asked = [call("traces", "latest"), ...SIDES.map(side => call(side, "statistics"))];
    const [traces, left, right] = await Promise.all(asked);
    polls.push({ time: now(), left, right });
    while (polls[0].time < now() - CHART_SECONDS - POINT_SECONDS) polls.shift();
    showTraces(traces);
    showRates();
    showStatus();
    setTimeout(poll, POLL_MS);
  } catch (error) {
    element("status").textContent = `The flowgraph has ended (${error.message})`;
  }
}

element("title").textContent = setup.title;
const lossName = setup.counts_unseen_packets ? "Packet loss" : "Damaged, of the packets found";
document.querySelector("[data-rate=loss] th").textContent = lossName;
element("charted").textContent = setup.is_test ? "BER before decoding" : lossName;
if (!setup.is_test) element("window").textContent += ". A BER needs the packets of tx --test, and --test here.";
for (const side of SIDES) {
  element(side).append(...setup.detectors.map(name => new Option(name)));
  await bind(element(side), side, "detector", name => ({ String: name }), () => {});
}
for (const port of setup.settings) {
  const input = element(port);
  const output = input.nextElementSibling;
  const show = value => (output.value = `${Number(value.toFixed(1))} ${output.dataset.unit}`);
  await bind(input, "channel", port, value => ({ F64: Number(value) }), show);
  input.parentElement.hidden = false;
}
poll();
