//! The block that keeps what the page draws.

use futuresdr::runtime::dev::prelude::*;

const POINTS: usize = 1500;
const ACTIVITY_SYMBOLS: usize = 16;

/// Keeps the end of a receiver's traces, and answers any message to `latest` with them.
#[derive(Block)]
#[message_inputs(latest)]
pub(super) struct RecentTraces {
    #[input]
    equalized: DefaultCpuReader<Complex32>,
    #[input]
    gains: DefaultCpuReader<Complex32>,
    #[input]
    activity: DefaultCpuReader<f32>,
    points: Tail<Complex32>,
    response: Tail<Complex32>,
    symbols: Tail<f32>,
}

/// The last whole rows of a stream.
struct Tail<T> {
    items: Vec<T>,
    row: usize,
    rows: usize,
}

impl<T: CpuSample> Tail<T> {
    fn new(row: usize, rows: usize) -> Self {
        Self { items: Vec::new(), row, rows }
    }

    fn read(&mut self, port: &mut DefaultCpuReader<T>) {
        let new = port.slice();
        let count = new.len();
        self.items.extend_from_slice(new);
        self.items.drain(..(self.items.len() / self.row).saturating_sub(self.rows) * self.row);
        port.consume(count);
    }

    fn rows(&self) -> Vec<T> {
        self.items[..self.items.len() / self.row * self.row].to_vec()
    }
}

impl RecentTraces {
    pub(super) fn new(fft: usize) -> Self {
        Self {
            equalized: Default::default(),
            gains: Default::default(),
            activity: Default::default(),
            points: Tail::new(1, POINTS),
            response: Tail::new(fft, 1),
            symbols: Tail::new(fft, ACTIVITY_SYMBOLS),
        }
    }

    async fn latest(&mut self, _: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta, _: Pmt) -> Result<Pmt> {
        let traces = [
            ("equalized".into(), Pmt::VecCF32(self.points.rows())),
            ("gains".into(), Pmt::VecCF32(self.response.rows())),
            ("activity".into(), Pmt::VecF32(self.symbols.rows())),
        ];
        Ok(Pmt::MapStrPmt(traces.into()))
    }
}

impl Kernel for RecentTraces {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &BlockMeta) -> Result<()> {
        io.finished = self.equalized.finished();
        self.points.read(&mut self.equalized);
        self.response.read(&mut self.gains);
        self.symbols.read(&mut self.activity);
        Ok(())
    }
}
