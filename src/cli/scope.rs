//! The figures of `rx --plot` and `rx --view`.

use num_complex::Complex32;

use crate::ofdm::Transform;
use crate::packet::{EqualizedCell, PlotData};
use crate::plot::{Figure, Series, Stroke};

const SYMBOLS_SHOWN: usize = 40;

/// The power spectrum of a stream: the mean of its periodograms under a Hann window.
pub(super) struct Spectrum {
    transform: Transform,
    held: Vec<Complex32>,
    window: Vec<f32>,
    bins: Vec<Complex32>,
    powers: Vec<f64>,
    count: u64,
}

impl Spectrum {
    pub(super) fn new(fft: usize) -> Self {
        let size = (4 * fft).clamp(64, 2048);
        let window = (0..size).map(|at| (std::f32::consts::PI * at as f32 / size as f32).sin().powi(2)).collect();
        let bins = vec![Complex32::ZERO; size];
        let powers = vec![0.0; size];
        Self { transform: Transform::forward(size), held: Vec::new(), window, bins, powers, count: 0 }
    }

    pub(super) fn add(&mut self, samples: &[Complex32]) {
        self.held.extend_from_slice(samples);
        for piece in self.held.chunks_exact_mut(self.window.len()) {
            piece.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= weight);
            self.transform.run(piece, &mut self.bins);
            if self.bins.iter().all(|bin| bin.norm_sqr().is_finite()) {
                self.powers.iter_mut().zip(&self.bins).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
                self.count += 1;
            }
        }
        self.held.drain(..self.held.len() / self.window.len() * self.window.len());
    }

    /// In kHz and dB, scaled so that white noise shows its power per sample.
    fn points(&self, sample_rate: f64) -> Vec<(f64, f64)> {
        let size = self.powers.len();
        let level = |at: usize| self.powers[(at + size / 2) % size] / self.count as f64 / (0.375 * size as f64);
        (0..size).map(|at| ((at as f64 / size as f64 - 0.5) * sample_rate / 1e3, 10.0 * level(at).log10())).collect()
    }
}

pub(super) fn figure(title: &str, (x_title, y_title): (&str, &str), series: Vec<Series>) -> Figure {
    let is_empty = series.iter().all(|series| series.points.is_empty());
    Figure {
        title: if is_empty { format!("{title}: nothing to show") } else { title.into() },
        x_title: x_title.into(),
        y_title: y_title.into(),
        is_logarithmic: false,
        series,
    }
}

/// The spectrum of the stream, and the channel, constellation and activity of one packet.
pub(super) fn reception_figures(spectrum: &Spectrum, sample_rate: f64, plot_data: Option<&PlotData>) -> Vec<Figure> {
    let plot_data = plot_data.cloned().unwrap_or_default();
    let unlabelled = |stroke, points| Series::new("", stroke, points);
    let response = |gains: &Vec<(i32, Complex32)>| {
        gains.iter().map(|(carrier, gain)| (f64::from(*carrier), f64::from(10.0 * gain.norm_sqr().log10()))).collect()
    };
    let cells = &plot_data.cells;
    let power = cells.iter().map(|cell| cell.value.norm_sqr().min(9.0)).sum::<f32>() / cells.len() as f32;
    // Deep fades throw a few points far out, where they would shrink the picture.
    let near = cells.iter().filter(|cell| cell.value.norm_sqr() < 12.0 * power);
    let active = cells.iter().filter(|cell| cell.symbol < SYMBOLS_SHOWN && cell.value.norm_sqr() > 0.5 * power);
    let in_iq_plane = |cell: &EqualizedCell| (cell.value.re.into(), cell.value.im.into());
    let in_grid = |cell: &EqualizedCell| (cell.carrier.into(), cell.symbol as f64);
    vec![
        figure(
            "Spectrum",
            ("Frequency (kHz)", "Power (dB)"),
            vec![unlabelled(Stroke::Line, spectrum.points(sample_rate))],
        ),
        figure(
            "Channel",
            ("Carrier", "Relative gain (dB)"),
            plot_data.gains.iter().map(|gains| unlabelled(Stroke::Line, response(gains))).collect(),
        ),
        figure("Constellation", ("I", "Q"), vec![unlabelled(Stroke::Dots, near.map(in_iq_plane).collect())]),
        figure(
            "Subcarrier activity",
            ("Carrier", "OFDM symbol"),
            vec![unlabelled(Stroke::Dots, active.map(in_grid).collect())],
        ),
    ]
}
