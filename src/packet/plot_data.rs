//! One packet as the receiver saw it, for `rx --plot` and `rx --view`.

use num_complex::Complex32;

use crate::ofdm::FrameLayout;
use crate::receive::ObservedSymbols;

const MOST_CELLS: usize = 4000;

#[derive(Clone, Debug, Default)]
pub(crate) struct PlotData {
    /// For each pair of antennas, the (carrier, gain) of each data carrier in the payload's first symbol.
    pub(crate) gains: Vec<Vec<(i32, Complex32)>>,
    /// The payload's first subcarriers.
    pub(crate) cells: Vec<EqualizedCell>,
    pub(super) is_intact: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct EqualizedCell {
    /// Counted from the payload's start.
    pub(crate) symbol: usize,
    pub(crate) carrier: i32,
    /// With the channel divided out.
    pub(crate) value: Complex32,
}

impl PlotData {
    pub(super) fn of(
        layout: &FrameLayout,
        received: &ObservedSymbols<'_>,
        equalized: &ObservedSymbols<'_>,
        is_intact: bool,
    ) -> Self {
        let width = layout.payload_positions.len();
        let carriers = |symbol: usize| {
            let positions = layout.shifted(&layout.payload_positions, layout.shift(layout.payload_start() + symbol));
            positions.map(|position| layout.carriers[position])
        };
        let response = |plane: &[Complex32]| {
            let mut gains: Vec<_> = carriers(0).zip(plane.iter().map(|gain| gain / layout.payload_gain)).collect();
            gains.sort_by_key(|&(carrier, _)| carrier);
            gains
        };
        let symbols = (0..).flat_map(|symbol| std::iter::repeat_n(symbol, layout.transmitters));
        let places = symbols.flat_map(|symbol| carriers(symbol).map(move |carrier| (symbol, carrier)));
        let values = equalized.received()[0].iter().zip(equalized.gains()).map(|(value, gain)| value / gain);
        let cells = values.zip(places).map(|(value, (symbol, carrier))| EqualizedCell { symbol, carrier, value });
        let antenna_pairs = layout.transmitters * received.received().len();
        Self {
            gains: received.gains().chunks(width).take(antenna_pairs).map(response).collect(),
            cells: cells.take(MOST_CELLS).collect(),
            is_intact,
        }
    }
}
