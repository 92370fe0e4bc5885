//! What the live view shows: the figures of `rx --plot`, and two more over time.

use std::collections::VecDeque;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols::Marker;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType, Paragraph, Wrap};

use super::{PacketCounts, Snapshot};
use crate::cli::driver_log;
use crate::cli::scope::{Spectrum, figure, reception_figures};
use crate::plot::{Figure, Series, Stroke};

const HISTORY_SECONDS: f64 = 60.0;
const COLOURS: [Color; 4] = [Color::Cyan, Color::Yellow, Color::Green, Color::Magenta];
/// The least that each figure's vertical axis spans, so that a flat line looks flat.
const LEAST_SPANS: [f64; 6] = [20.0, 10.0, 1.0, 1.0, 10.0, 10.0];

pub(super) struct Screen {
    fft: usize,
    sample_rate: f64,
    spectrum: Spectrum,
    status: String,
    counts: PacketCounts,
    /// Points of (seconds, value).
    snr: VecDeque<(f64, f64)>,
    loss: VecDeque<(f64, f64)>,
    figures: Vec<Figure>,
}

impl Screen {
    pub(super) fn new(fft: usize, sample_rate: f64) -> Self {
        Self {
            fft,
            sample_rate,
            spectrum: Spectrum::new(fft),
            status: "Waiting for samples".into(),
            counts: PacketCounts::default(),
            snr: VecDeque::new(),
            loss: VecDeque::new(),
            figures: Vec::new(),
        }
    }

    pub(super) fn update(&mut self, snapshot: Snapshot) {
        let Snapshot { seconds, status, counts, packet, samples } = snapshot;
        let headers = counts.headers - self.counts.headers;
        if headers > 0 {
            self.snr.push_back((seconds, (counts.snr_sum - self.counts.snr_sum) / headers as f64));
        }
        let missing = counts.missing.saturating_sub(self.counts.missing);
        let sent = missing + counts.intact - self.counts.intact;
        if sent > 0 {
            self.loss.push_back((seconds, 100.0 * missing as f64 / sent as f64));
        }
        self.counts = counts;
        self.status = status;
        if !samples.is_empty() {
            self.spectrum = Spectrum::new(self.fft);
            self.spectrum.add(&samples);
        }
        self.figures = reception_figures(&self.spectrum, self.sample_rate, packet.as_ref());
        for (title, unit, history) in [("SNR", "dB", &mut self.snr), ("Lost packets", "%", &mut self.loss)] {
            history.retain(|&(time, _)| time > seconds - HISTORY_SECONDS);
            let series = Series::new("", Stroke::Line, history.iter().copied().collect());
            self.figures.push(figure(title, ("Time (s)", unit), vec![series]));
        }
    }

    pub(super) fn draw(&self, frame: &mut Frame<'_>) {
        let heights = [
            Constraint::Length(2),
            Constraint::Fill(3),
            Constraint::Fill(4),
            Constraint::Fill(2),
            Constraint::Length(1),
        ];
        let [header, top, middle, bottom, footer] = Layout::vertical(heights).areas(frame.area());
        frame.render_widget(Paragraph::new(&*self.status).bold().wrap(Wrap { trim: true }), header);
        let warning = driver_log::latest().map(|warning| format!(" The driver says: {warning}")).unwrap_or_default();
        frame.render_widget(Paragraph::new(format!("Press q to stop.{warning}")), footer);
        let areas = [top, middle, bottom]
            .into_iter()
            .flat_map(|row| Layout::horizontal([Constraint::Fill(1); 2]).areas::<2>(row));
        for ((figure, least_span), area) in self.figures.iter().zip(LEAST_SPANS).zip(areas) {
            draw_figure(frame, figure, least_span, area);
        }
    }
}

fn draw_figure(frame: &mut Frame<'_>, figure: &Figure, least_span: f64, area: Rect) {
    let finite = |series: &Series| series.points.iter().copied().filter(|(x, y)| (x + y).is_finite()).collect();
    let points: Vec<Vec<(f64, f64)>> = figure.series.iter().map(finite).collect();
    let datasets = figure.series.iter().zip(&points).zip(COLOURS.iter().cycle()).map(|((series, points), &colour)| {
        let is_line = matches!(series.stroke, Stroke::Line) && points.len() > 1;
        let kind = if is_line { GraphType::Line } else { GraphType::Scatter };
        Dataset::default().marker(Marker::Braille).graph_type(kind).fg(colour).data(points)
    });
    let frame_title = Block::bordered().title(format!(" {} ", figure.title).bold());
    let block = frame_title.title_bottom(format!(" {} against {} ", figure.y_title, figure.x_title));
    let chart = Chart::new(datasets.collect())
        .block(block)
        .x_axis(axis(points.iter().flatten().map(|point| point.0), 1.0))
        .y_axis(axis(points.iter().flatten().map(|point| point.1), least_span));
    frame.render_widget(chart, area);
}

/// An axis with round ends, which change seldom and so keep the picture still.
fn axis(values: impl Iterator<Item = f64> + Clone, least_span: f64) -> Axis<'static> {
    let mut low = values.clone().reduce(f64::min).unwrap_or(0.0);
    let mut high = values.reduce(f64::max).unwrap_or(0.0);
    // What lies around zero gets zero in its middle.
    if (0.5..2.0).contains(&(-low / high)) {
        high = high.max(-low);
        low = -high;
    }
    let lack = (least_span - (high - low)).max(0.0);
    // What is never negative gets no negative labels.
    let start = if low >= 0.0 { (low - lack / 2.0).max(0.0) } else { low - lack / 2.0 };
    let span = high - low + lack;
    let step = 10f64.powf(span.log10().floor()) / 2.0;
    let ends = [(start / step).floor() * step, ((start + span) / step).ceil() * step];
    // Adding zero turns -0 into 0.
    let label = |value: f64| ((value * 100.0).round() / 100.0 + 0.0).to_string();
    Axis::default().bounds(ends).labels([ends[0], ends[0].midpoint(ends[1]), ends[1]].map(label))
}
